import json
import re

import pytest
from lxml import etree
from typer.testing import CliRunner

from settlement.cli.app import app
from settlement.reports import schema_file
from tests.support import BOOK, DATA, EXPECTED, copy_of_book, fxsettle, rows


def run(*arguments):
    """In this process, which is quick. Failures are tried on the real command."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def append(path, text):
    path.write_text(path.read_text() + text)


def test_calendar_agrees_with_quantlib_for_258_months():
    expected = rows(DATA / "calendar.csv")
    assert len(expected) == 258
    for row in expected:
        dates = json.loads(run("calendar", row.pop("month"), "--json").stdout)
        assert dates.pop("value_dates") | dates == row


def test_calendar_says_why_a_value_date_is_later():
    shown = run("calendar", "2026-06").stdout
    assert re.search(r"EUR/USD +Mon 2026-06-22  \(USD closed on 2026-06-19\)\n", shown)
    assert re.search(r"EUR/CHF +Fri 2026-06-19\n", shown)


def test_calendar_takes_pairs_and_closing_days_from_a_book(tmp_path):
    book = copy_of_book(tmp_path)
    append(
        book / "settlement.toml",
        '[calendar.closed]\nSEK = [2026-11-20]\n[[products]]\npair = "EUR/SEK"\n'
        'future = "FCES"\noption = "OCES"\n',
    )
    dates = json.loads(run("calendar", "2026-11", "--book", book, "--json").stdout)["value_dates"]
    assert (dates["EUR/USD"], dates["EUR/SEK"]) == ("2026-11-20", "2026-11-23")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    assert "28 instructions" in run("net", BOOK, "--expiry", "2026-11", "--out", folder).stdout
    return folder


def test_net_gives_the_28_instructions(out):
    found = rows(out / "instructions.csv")
    assert [row.pop("reference") for row in found] == [f"FX2611{n:06}" for n in range(1, 29)]
    assert found == rows(EXPECTED / "instructions.csv")
    assert len(list(out.glob("messages/*.fin"))) == 56


@pytest.mark.parametrize(
    ("member", "reference"), [("ALDFR", "FX2611000003"), ("BIRLO", "FX2611000009")]
)
@pytest.mark.parametrize(("type", "suffix"), [("300", ""), ("304", "P01")])
def test_net_gives_the_sample_messages(out, member, reference, type, suffix):
    sample = (EXPECTED / f"mt{type}-{member}.fin").read_bytes()
    sample = sample.replace(f"EXAMPLE{type}{member}".encode(), (reference + suffix).encode())
    assert (out / "messages" / f"MT{type}-{reference}{suffix}.fin").read_bytes() == sample


def test_net_writes_two_valid_reports_for_each_clearing_member(out):
    reports = list(out.glob("reports/*.XML"))
    assert len(reports) == 10
    for path in reports:
        etree.XMLSchema(file=schema_file(path.name[5:10])).assertValid(etree.parse(path))


def test_a_second_run_leaves_nothing_of_the_first(tmp_path):
    run("net", BOOK, "--expiry", "2026-11", "--out", tmp_path / "out")
    june = copy_of_book(tmp_path, "2026-06-17")
    run("net", june, "--expiry", "2026-06", "--out", tmp_path / "out", "--no-reports")
    assert {path.name[6:12] for path in tmp_path.glob("out/*/*")} == {"FX2606"}


def test_a_refused_request_is_told_and_does_not_stop_the_run(tmp_path):
    book = copy_of_book(tmp_path)
    append(book / "exercises.csv", "2026-11-18T16:00:01,ALDFR,P1,OCEU,2026-11,C,1.085,abandon,5\n")
    told = run("net", book, "--expiry", "2026-11", "--out", tmp_path / "out").stderr
    (line,) = told.splitlines()
    assert "line 4" in line and "after the deadline" in line
    assert len(rows(tmp_path / "out" / "instructions.csv")) == 28


def test_an_unbalanced_book_writes_nothing(tmp_path):
    book = copy_of_book(tmp_path)
    append(book / "positions.csv", "ALDFR,M1,FCEU,2026-11,,,1,0\n")
    result = fxsettle("net", book, "--expiry", "2026-11", "--out", tmp_path / "out")
    assert (result.returncode, result.stdout) == (1, "")
    assert "FCEU" in result.stderr and "Traceback" not in result.stderr
    assert not (tmp_path / "out").exists()


def test_limits_gives_the_worked_exposures_and_a_ce055_each(tmp_path):
    found = json.loads(
        run("limits", BOOK, "--date", "2026-11-16", "--json", "--out", tmp_path).stdout
    )
    expected = rows(EXPECTED / "limits-2026-11-16.csv")
    assert found == [row | {"breach": int(row["breach"])} for row in expected]
    assert sorted(path.name for path in tmp_path.glob("reports/*")) == [
        f"00RPTCE055{row['clearing_member']}20261116.XML" for row in expected
    ]


def test_limits_tells_what_is_coming_the_rates_date_and_the_close_out(tmp_path):
    book = copy_of_book(tmp_path)
    (book / "rates.csv").write_text((BOOK / "rates.csv").read_text().replace("11-16", "11-12"))
    shown = run("limits", book, "--date", "2026-11-13").stdout
    assert "reference rates of 2026-11-12" in shown
    assert "DOGNY  CHF 2,949,520; EUR 727,500,000" in shown
    assert "DOGNY is EUR 35,351,789.51 above limit 2, enforceable from 2026-11-16" in shown
    assert "short FCEU in DOGNY P1" in shown


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("calendar", "2026-13"), 2, "write it as 2026-11"),
        (("calendar", "2036-01"), 1, "outside the calendar"),
        (
            ("limits", BOOK, "--date", "2026-11-13"),
            1,
            "no rate for CHF, GBP, JPY, USD on or before",
        ),
        (("limits", BOOK, "--date", "2026-11-30"), 1, "USD is stale: the latest is of 2026-11-18"),
    ],
)
def test_errors_are_told_without_a_traceback(arguments, status, message):
    result = fxsettle(*arguments)
    assert (result.returncode, result.stdout) == (status, "")
    assert message in result.stderr and "Traceback" not in result.stderr
