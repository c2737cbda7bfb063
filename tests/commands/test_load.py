"""`load` and `reference`, as an operator and a nightly feed run them."""

import json

import pytest
from typer.testing import CliRunner

from settlement.cli.app import app
from settlement.errors import SettlementError
from tests.support import copy_of_book

PASSWORD = "a password for tests"


@pytest.fixture
def run(tmp_path):
    """On a rehearsal clock, at noon on the day before the expiry."""

    def running(*arguments, typed=None, token=None):
        env = {"FXSETTLE_DATABASE": str(tmp_path / "own.db"), "FXSETTLE_TOKEN": token}
        env["FXSETTLE_CLOCK"] = str(tmp_path / "clock")
        result = CliRunner().invoke(app, list(map(str, arguments)), typed, env, False)
        assert result.exit_code == 0, result.output
        return " ".join(result.output.split())

    running("clock", tmp_path / "clock", "--start", "2026-11-17T12:00", "--speed", "0")
    return running


@pytest.fixture
def book(tmp_path):
    return copy_of_book(tmp_path)


def test_it_says_what_the_run_still_needs(run, book, tmp_path):
    told = run("load", book)
    assert "7 members, 35 accounts" in told and "2026-12 has 2 positions and no book yet" in told
    assert "22:30 CET, if it is loaded again after Wed 18 Nov 16:00 CET." in told
    assert "It is not final: it was last loaded on Tue 17 Nov 12:00" in run("status")
    run("clock", tmp_path / "clock", "--start", "2026-11-18T16:30")
    told = run("load", book)
    assert "is unchanged, and now loaded after the close" in told and "22:30 CET. " in told
    assert "warning: the prices are those of Tue 17 Nov 12:00 CET" in told
    assert json.loads(run("status", "--json"))["expiries"][0]["final"]


def test_an_account_is_corrected_by_one_operator_and_approved_by_another(run, book):
    for login in ("operator1", "operator2"):
        run("user", "add", login, "--role", "operator", typed=PASSWORD)
    first, second = (run("token", "create", f"operator{n}").split()[0] for n in (1, 2))
    for name in ("positions.csv", "prices.csv"):
        (book / name).unlink()
    assert "7 members, 35 accounts" in run("load", book, "--reference")
    accounts = book / "accounts.csv"
    accounts.write_text(accounts.read_text().replace("BIRLOUSD01", "BIRLOUSD02"))
    assert "fxsettle act approve request-1" in run("load", book, "--reference", token=first)
    assert (
        "account BIRLO USD Old New bank_bic PAYBUS30XXX PAYBUS30XXX account BIRLOUSD01 BIRLOUSD02"
    ) in run("act", "list")
    assert "BIRLOUSD02" not in run("reference", "birlo")
    with pytest.raises(SettlementError, match="their own"):
        run("act", "approve", "request-1", token=first)
    run("act", "approve", "request-1", token=second)
    shown = run("reference", "BIRLO")
    assert "2026-11-17 12:00 operator1 operator2 bank_bic PAYBUS30XXX, account BIRLOUSD02" in shown
    assert "BIRLOUSD01" not in shown and "ALDFR" not in shown
    versions = json.loads(run("reference", "BIRLO", "--history", "--json"))
    assert [v["fields"]["account"] for v in versions if v["name"] == "account BIRLO USD"] == [
        "BIRLOUSD01",
        "BIRLOUSD02",
    ]
    told = run("load", book, "--reference", token="no longer valid")
    assert "unchanged" in told and "warning: FXSETTLE_TOKEN names nobody" in told
    assert "is whole" in run("audit", "verify")


def test_simulate_plays_the_two_operators_of_a_sign_off(run, book, tmp_path):
    settings = book / "settlement.toml"
    settings.write_text("sign_off = true\n" + settings.read_text())
    run("simulate", book, "--expiry", "2026-11", "--out", tmp_path / "out")
    assert (tmp_path / "out" / "instructions.csv").read_text().count("settled_cls") == 28
