"""`simulate` and `demo`, as a user runs them."""

from contextlib import closing

import psycopg
import pytest

from settlement.bus.connect import open_bus
from settlement.intake import read_book
from settlement.rehearsal import rehearse
from tests.support import BOOK, EXPECTED, copy_of_book, fxsettle, rows

TROUBLE = """
[members.BIRLO]
instructs = "never"
pays_debits = "half"

[members.ELMPA]
funds_cls = false

[network]
duplicate = 0.2
reorder = 0.2
"""


def simulate(book, month, out, *more, scenario=None):
    if scenario is not None:
        out.with_suffix(".toml").write_text(scenario)
        more += ("--scenario", out.with_suffix(".toml"))
    return fxsettle("simulate", book, "--expiry", month, "--out", out, *more)


def files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_the_worked_book_settles_in_cls_with_the_messages_of_the_dry_run(tmp_path):
    assert simulate(BOOK, "2026-11", tmp_path / "sim").returncode == 0
    settled = rows(tmp_path / "sim" / "instructions.csv")
    assert {row.pop("outcome") for row in settled} == {"settled_cls"}
    assert [{k: v for k, v in r.items() if k != "reference"} for r in settled] == rows(
        EXPECTED / "instructions.csv"
    )
    assert rows(tmp_path / "sim" / "payments.csv") == []
    fxsettle("net", BOOK, "--expiry", "2026-11", "--out", tmp_path / "net")
    assert files(tmp_path / "sim" / "messages") == files(tmp_path / "net" / "messages")


@pytest.mark.long
@pytest.mark.parametrize(
    ("day", "scenario", "outcomes", "value_dates"),
    [
        ("2026-11-18", "", {"settled_cls"}, 1),
        ("2026-06-17", "", {"settled_cls"}, 2),
        ("2026-06-17", TROUBLE, {"settled_cls", "settled_bank", "bought_in"}, 2),
    ],
    ids=["november", "june", "june with failures"],
)
def test_real_servers_give_the_same_files(
    tmp_path, broker_url, postgres_url, day, scenario, outcomes, value_dates
):
    book, servers = (
        copy_of_book(tmp_path, day),
        ("--broker", broker_url, "--database", postgres_url),
    )
    for name, more in (("embedded", ()), ("real", servers)):
        result = simulate(book, day[:7], tmp_path / name, *more, scenario=scenario)
        assert result.returncode == 0, result.stderr
    assert files(tmp_path / "real") == files(tmp_path / "embedded")
    settled = rows(tmp_path / "real" / "instructions.csv")
    assert {row["outcome"] for row in settled} == outcomes
    assert len({row["value_date"] for row in settled}) == value_dates


def test_a_run_removes_its_own_queues_and_tables_also_when_it_fails(broker_url, postgres_url):
    run = rehearse(read_book(BOOK).book, broker=broker_url, database=postgres_url)
    with pytest.raises(KeyboardInterrupt), run as stage:
        queues = sorted(stage.network.declared)
        assert {depth.messages for depth in stage.network.depths(queues)} == {0}
        with stage.store.connect() as connection:
            schema = connection.exec_driver_sql("SELECT current_schema()").scalar()
        raise KeyboardInterrupt
    with closing(open_bus(broker_url, stage.network.prefix)) as bus:
        assert {depth.messages for depth in bus.depths(queues)} == {None}
    with psycopg.connect(postgres_url) as connection:
        left = connection.execute("SELECT 1 FROM pg_namespace WHERE nspname = %s", [schema])
        assert not left.fetchall()


def test_payments_csv_after_a_buy_in(tmp_path):
    assert simulate(BOOK, "2026-11", tmp_path / "out", scenario=TROUBLE).returncode == 0
    birlo = [
        row for row in rows(tmp_path / "out" / "payments.csv") if row["clearing_member"] == "BIRLO"
    ]
    assert [
        (r["direction"], r["currency"], r["status"], bool(r["confirmed_at"])) for r in birlo
    ] == [
        ("credit", "CHF", "paid", True),
        ("credit", "USD", "withheld", False),
        ("credit", "USD", "paid", True),
        ("debit", "EUR", "unpaid", False),
        ("debit", "GBP", "unpaid", False),
    ]
    # The network may hold back the provider's answer for five minutes.
    assert birlo[3]["sent_at"] in ("2026-11-19T23:00:00+01:00", "2026-11-19T23:05:00+01:00")
    assert birlo[3]["amount_paid"] == "5350000"
    assert "on average by volume" in (tmp_path / "out/statements/BIRLO-261120-S1.txt").read_text()


def test_an_open_outcome_is_exit_status_1_with_its_files(tmp_path):
    result = simulate(BOOK, "2026-11", tmp_path / "out", scenario="[provider]\nsilent = true\n")
    assert result.returncode == 1 and "Provider is silent" in result.stdout
    assert {row["outcome"] for row in rows(tmp_path / "out" / "instructions.csv")} == {"open"}


@pytest.mark.parametrize(
    ("more", "scenario", "complaint"),
    [
        ((), '[members.NOONE]\ninstructs = "never"', "NOONE"),
        ((), '[members.BIRLO]\ninstruct = "never"', "line 2"),
        (("--database", "mysql://u:secret@h/d"), "", "postgresql://"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, more, scenario, complaint):
    result = simulate(BOOK, "2026-11", tmp_path / "out", *more, scenario=scenario)
    assert result.returncode == 1 and complaint in result.stderr
    assert "Traceback" not in result.stderr and "secret" not in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_close_out_that_nobody_can_cover_is_exit_status_1(tmp_path):
    scenario = "[members.BIRLO]\ndefaults_at = 2026-11-18T10:00:00+01:00\n"
    scenario += "[market]\nopen = false\n[provider]\nbuys = false\n"
    result = simulate(BOOK, "2026-11", tmp_path / "out", scenario=scenario)
    assert result.returncode == 1 and "deliveries of BIRLO are still open" in result.stderr
