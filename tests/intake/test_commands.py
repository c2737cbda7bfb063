import json
import re
from dataclasses import replace
from datetime import date

from settlement.domain.fx.netting import run_expiry
from settlement.domain.reference_data import BankSettings
from settlement.intake import read_book, read_settings
from settlement.intake.example import write_example
from tests.intake.books import worked
from tests.support import fxsettle


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_init_writes_a_book_that_passes_check_and_never_overwrites(tmp_path):
    folder = tmp_path / "my book"
    assert f"fxsettle check '{folder}'" in fxsettle("init", folder).stdout
    checked = fxsettle("check", folder)
    assert checked.stdout == "2026-11: 39 positions, no faults, no warnings.\n"
    assert (checked.returncode, checked.stderr) == (0, "")

    (folder / "prices.csv").write_text("mine")
    before, again = contents(folder), fxsettle("init", folder)
    assert again.returncode == 1 and "is not empty" in again.stderr
    assert contents(folder) == before


def with_cbpr(settings):
    return settings.model_copy(update={"bank": BankSettings(profile="cbpr")})


def test_the_example_is_the_worked_book_with_rates_for_every_day(tmp_path):
    write_example(tmp_path)
    example = read_book(tmp_path).book
    assert example.settings == with_cbpr(worked().settings)
    assert replace(example, rates=worked().rates, settings=worked().settings) == worked()
    assert sorted(example.rates) == [date(2026, 11, day) for day in (12, 13, 16, 17, 18, 19, 20)]
    assert all(example.rates[day] == rates for day, rates in worked().rates.items())
    assert len(run_expiry(example).instructions) == 28


def test_the_examples_commented_settings_are_the_defaults(tmp_path):
    write_example(tmp_path)
    file = tmp_path / "settlement.toml"
    defaults, additions = re.sub(r"(?m)^# (?=\w+ = |\[)", "", file.read_text()).split("# Examples")
    file.write_text(defaults)
    assert read_settings(tmp_path) == with_cbpr(worked().settings)
    file.write_text(f"{defaults}# {additions}")
    assert "FCPY" in read_book(tmp_path).book.settings.listings


def test_check_lists_faults_and_warnings_and_changes_nothing(book):
    book.replace("positions.csv", "GUMFR,P1,FCEU", "\x1b[2J,P1,FCEU")
    book.remove("rates")
    before = contents(book.folder)

    plain = fxsettle("check", book.folder)
    assert (plain.returncode, plain.stdout) == (1, "1 fault, 1 warning.\n")
    fault, warning = plain.stderr.splitlines()
    assert fault.startswith(r"fault: positions.csv, line 4, column member: '\x1b[2J' is not")
    assert warning.startswith("warning: rates.csv: there are no reference rates")

    as_json = fxsettle("check", book.folder, "--expiry", "2026-11", "--json")
    result = json.loads(as_json.stdout)
    assert (as_json.returncode, result["ok"], len(result["warnings"])) == (1, False, 1)
    assert result["faults"] == [
        {
            "file": "positions.csv",
            "line": 4,
            "column": "member",
            "problem": r"'\x1b[2J' is not a member id",
            "remedy": "Use 1 to 12 letters and digits",
        }
    ]
    assert contents(book.folder) == before


def test_a_malformed_month_is_wrong_usage(book):
    done = fxsettle("check", book.folder, "--expiry", "November")
    assert done.returncode == 2 and "write it as 2026-11" in done.stderr
