from datetime import date, time
from decimal import Decimal
from typing import Literal

import pytest
from pydantic import BaseModel, ConfigDict

from settlement.intake import BookError, read_settings
from settlement.intake.toml_files import read_toml
from tests.intake.books import worked

TOML = "settlement.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it_and_with_short_bics(book, encoding):
    text = book.text(TOML).replace("XXX", "").replace("PROV", "prov").replace(" = ", "\xa0= ")
    book.write(TOML, f"# für den Test\n{text}".replace("\n", "\r\n").encode(encoding))
    assert read_settings(book.folder) == worked().settings


def test_settings_are_read_exactly(book):
    book.append(
        TOML,
        """
        [times]
        zone = "europe/london"
        provider_forwards = "6:30"
        matching_deadline = 23:15:00
        [late_delivery]
        penalty_rate = 0.1000000000000000055
        [calendar.closed]
        usd = [2026-11-20, "2026-11-23"]
        [limits.members.dogny]
        limit_2 = 9e8
        """,
    )
    settings = book.read().settings
    assert settings.times.zone == "Europe/London"
    assert settings.times.provider_forwards == time(6, 30)
    assert settings.times.matching_deadline == time(23, 15)
    assert settings.late_delivery.penalty_rate == Decimal("0.1000000000000000055")
    assert settings.calendar.closed == {"USD": (date(2026, 11, 20), date(2026, 11, 23))}
    assert settings.limits.members["DOGNY"].limit_2 == 900_000_000


@pytest.mark.parametrize(
    ("added", "words"),
    [
        ("[times]\nmatching_dedline = 23:00:00", "Did you mean matching_deadline?"),
        ("[limit]", "Did you mean limits?"),
        ('[bank]\nprofile = "swift"', "cbpr"),
        ('[bank.accounts]\nXAU = { bank_bic = "PAYBDEF0", account = "1" }', "apply to nothing"),
        ('[bank.accounts]\nEUR = { bank_bic = "PAYB", account = "1" }', "BIC"),
        (
            '[bank.accounts]\nEUR = { bank_bic = "PAYBDEF0", account = "ALDFREUR01" }',
            "is an account of ALDFR",
        ),
        ("limit_1 = 5", "Move it under [limits]"),
        ("[limits.members.DOGNY]\nlimit2 = 5", "Did you mean limit_2?"),
        ('[times]\nzone = "Europe/Frankfurt"', "unknown time zone 'Europe/Frankfurt'"),
        ('[times]\nzone = "../../etc/passwd"', "unknown time zone"),
        ('[times]\nmatching_deadline = "21:00"', "must be later than chasers at 22:00:00"),
        ('[times]\nexercise_closes = "23:00"', "must be later than exercise_closes"),
        ('[times]\nchasers = ["18:00", "12:00"]', "chasers at 12:00:00 must be later"),
        ("[times]\ndebits_due = 10", "'10' is not a local time of day"),
        ('[times]\ndebits_due = "10:00Z"', "not a local time of day"),
        ('[times]\ndebits_due = "25:00"', "'25:00' is not accepted"),
        ("[times]\ndebits_due = 10:00", "not valid TOML"),
        ("[exercise]\nthreshold = 1001", "threshold (1001) is above max_threshold (1000)"),
        ("[exercise]\nassignment_seed = true", "true is not a number"),
        ('[rates]\nmax_price_deviation = "1e-9999"', "out of range"),
        ("[limits]\nlimit_2 = 1", "limit_1 (500000000) is above limit_2 (1)"),
        ("[limits]\nlimit_1 = -1", "greater than 0"),
        ("[limits.members.GUMFR]", "'GUMFR' is not a clearing member"),
        ("[calendar.closed]\nUDS = [2026-11-20]", "would close nothing"),
        ("[calendar.closed]\nUSD = [0]", "'0' is not a date"),
    ],
)
def test_a_wrong_setting_is_named_with_its_line(book, added, words):
    book.append(TOML, added)
    fault = book.fault()
    assert fault.startswith(f"{TOML}, line {len(book.text(TOML).splitlines())}")
    assert words in fault


def test_missing_settings(book):
    book.write(TOML, '[ccp]\nname = "x"')
    assert [(f.line, f.column) for f in book.faults()] == [(None, "provider"), (1, "ccp.bic")]
    book.remove("settlement")
    assert "settlement.toml: there is no such file" in book.fault()


def test_an_added_pair_is_known_even_while_other_settings_are_at_fault(book):
    book.append(TOML, '[[products]]\npair = "GBP/JPY"\nfuture = "FCPY"\noption = "OCPY"')
    book.append("positions.csv", "ALDFR,P1,FCPY,2026-11,,,1,1")
    book.append("prices.csv", "FCPY,209.929")
    assert book.read().prices["FCPY"] == Decimal("209.929")
    book.append(TOML, "[margin]\nminimum = 0")
    assert "margin.minimum" in book.fault()


def test_an_added_currency_needs_its_holidays(book):
    book.append(TOML, '[[products]]\npair = "EUR/SEK"\nfuture = "FCES"\noption = "OCES"')
    book.append("positions.csv", "ALDFR,P1,FCES,2026-11,,,1,1")
    book.append("prices.csv", "FCES,11.2")
    assert "positions.csv, line 43: the holidays of SEK are not known" in book.fault()


class Behaviour(BaseModel):
    model_config = ConfigDict(extra="forbid")
    instructs: Literal["prompt", "never"] | time = "prompt"
    move: Decimal = Decimal(0)


class Plan(BaseModel):
    members: dict[str, Behaviour] = {}
    steps: list[Behaviour] = []


def test_any_model_is_read_with_one_fault_for_each_key(tmp_path):
    file = tmp_path / "plan.toml"
    file.write_text('[members.A]\ninstructs = "23:30"\nmove = 0.1')
    assert read_toml(file, Plan).members["A"] == Behaviour(instructs=time(23, 30), move="0.1")
    file.write_text('[members.A]\ninstructs = "late"\n[[steps]]\n[[steps]]\nmuve = 1')
    with pytest.raises(BookError) as refused:
        read_toml(file, Plan)
    union, typo = refused.value.faults
    assert (union.line, union.column, typo.line) == (2, "members.A.instructs", 5)
    assert "Did you mean move?" in typo.remedy
