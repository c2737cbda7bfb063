"""A day's cash through the banks, its statements, and a default."""

import csv
import json

import pytest
from lxml import etree

from settlement.domain import ledger
from settlement.errors import SettlementError
from settlement.reports import schema_file
from settlement.service.payments.reconciliation import balance
from tests.clearing_books import FIDX, holdings, prices, trade, write_book

NEVER_PAYS = {"members": {"BIRLO": {"pays_debits": "never"}}}
# BIRLO then gains CHF 1,000 a day, while it loses USD 1,000.
BIRLO_GAINS = {
    "more": [trade(**FIDX, buyer="BIRLO", seller="CEDZH")],
    "more_prices": prices("FIDX,2026-12", d12=12010, d13=12020, d16=12030, d17=12030, d18=12030),
}


def statuses(run, member):
    return [(str(each.money), each.status) for each in run.obligations(member)]


def held_in(run, account):
    with run.stage.service.look() as work:
        return list(map(str, balance(work, account)))


def test_debits_come_first_and_everything_reconciles(week, broker_url, postgres_url):
    run = week(12, broker=broker_url, database=postgres_url, **BIRLO_GAINS)
    run.finish()
    credit, debit = sorted(run.payments("BIRLO"), key=lambda payment: payment.direction)
    assert (debit.reference, credit.reference) == (
        "BIRLO-261112-VUSD-DUSD",
        "BIRLO-261112-VCHF-CCHF",
    )
    assert [f"{x.due_at.astimezone(run.now.tzinfo):%d %H:%M}" for x in (debit, credit)] == [
        "13 08:00",
        "13 09:00",
    ]
    assert debit.confirmed_at < credit.sent_at
    assert {x.status for x in run.obligations()} == {"paid"} and not run.cases()
    assert held_in(run, ledger.CLEARING) == held_in(run, ledger.BANK) == []


def test_an_unmet_debit_holds_that_members_credits_and_starts_no_buy_in(week):
    run = week(12, NEVER_PAYS, **BIRLO_GAINS)
    run.move_to("2026-11-13 12:00")
    assert statuses(run, "BIRLO") == [("CHF 1,000", "withheld"), ("USD -1,000", "unpaid")]
    assert statuses(run, "ALDFR") == [("USD 1,000", "paid")] and not run.messages("fx.order")
    (funding,), (unpaid,) = run.cases("cash_funding"), run.cases("debit_unpaid")
    assert funding.urgent and unpaid.urgent and funding.amounts == [["USD", "1000"]]
    run.act("record", unpaid.subject, what="paid")
    run.move_to("2026-11-13 13:00")
    assert {x.status for x in run.obligations()} == {"paid"} and not run.cases()


def test_a_debit_that_is_held_is_part_of_the_funding_need(week):
    run = week(12)
    run.act("hold", "BIRLO")
    run.move_to("2026-11-13 08:00")
    assert [case.amounts for case in run.cases("cash_funding")] == [[["USD", "1000"]]]
    run.act("release", "BIRLO")
    run.move_to("2026-11-13 09:00")
    assert statuses(run, "BIRLO") == [("USD -1,000", "paid")] and not run.cases()


def test_a_debit_in_a_closed_currency_holds_up_no_other(tmp_path, load_days):
    yen = trade("20 10:00", product="FCEY", expiry="2026-12", price="175.001")
    table = [*prices("FCEY,2026-12", d20=175), *prices("FIDX,2026-12", d20=12001)]
    book = write_book(tmp_path, [yen, trade("20 10:00", **FIDX)], settlement_prices=table)
    run = load_days(book, "2026-11-20", "2026-11-20")
    run.move_to("2026-11-23 12:00")
    assert statuses(run, "ALDFR") == [("CHF 100", "paid"), ("JPY -1,000", "unpaid")]
    run.finish()
    assert {x.status for x in run.obligations()} == {"paid"} and not run.cases()


def test_fees_go_to_the_ccp_and_leave_the_ledger_flat(tmp_path, load_days):
    settings = "[clearing.terms.FIDX]\ntransaction_fee = 0.25"
    table = prices("FIDX,2026-12", d30=12000)
    book = write_book(tmp_path, [trade("30 10:00", **FIDX)], settings, settlement_prices=table)
    run = load_days(book, "2026-11-30", "2026-11-30")
    run.finish()
    assert (held_in(run, ledger.FEES), held_in(run, ledger.BANK)) == (["EUR -5"], ["EUR 5"])
    assert not run.cases()


def test_days_that_the_service_missed_are_caught_up_and_paid_once(week):
    run = week(16)
    run.stop_service()
    run.move_to("2026-11-17 11:00")
    run.start_service()
    run.finish()
    assert [day.day.day for day in run.days()] == [12, 13, 16]
    assert len(run.messages("pacs.010")) == len(run.messages("pacs.009")) == 3
    assert {x.status for x in run.obligations()} == {"paid"} and not run.cases()


def test_after_downtime_the_missed_days_debit_comes_before_an_older_credit(week):
    run = week(more=[trade("13 10:00", price="1.11")])
    run.move_to("2026-11-13 07:00")
    run.stop_service()
    run.move_to("2026-11-16 11:00")
    run.start_service()
    run.finish()
    credit, debit = run.payments("ALDFR")
    assert (credit.direction, debit.direction) == ("credit", "debit")
    assert debit.confirmed_at <= credit.sent_at


def test_a_day_that_is_stuck_holds_up_no_earlier_credit(week):
    run = week(more=[trade("13 10:00", **FIDX)])
    run.move_to("2026-11-13 07:00")
    run.stop_service()
    run.move_to("2026-11-16 11:00")
    run.start_service()
    run.move_to("2026-11-16 12:00")
    assert run.cases("day_stopped") and statuses(run, "ALDFR") == [("USD 1,000", "paid")]


def test_each_clearing_member_gets_its_own_statement_as_xml_and_csv(week):
    run = week(more=[trade("13 11:00", type="block", buyer="GUMFR", seller="CEDZH")])
    run.finish()
    schema = etree.XMLSchema(file=str(schema_file("DS001")))
    assert len(sent := run.messages("DS001")) == len(run.messages("DS001.csv")) == 2 * 5
    assert all(schema.validate(etree.fromstring(each.text.encode())) for each in sent)
    text = run.messages("DS001.csv", "member.ALDFR")[-1].text
    records = {row["record"]: row for row in csv.DictReader(text.splitlines())}
    assert (records["paymentRec"]["payRef"], records["paymentRec"]["amnt"]) == (
        "ALDFR-261113-VUSD-CUSD",
        "1000.00",
    )
    assert (records["marginRec"]["totalMgn"], records["marginRec"]["changeMgn"]) == (
        "38570.00",
        "35.00",
    )
    refused = records["refusedRec"]
    assert (refused["membExchIdCod"], refused["buySell"], refused["refusalCod"]) == (
        "GUMFR",
        "B",
        "below_minimum",
    )
    assert "CEDZH" not in text and "BIRLO" not in text
    assert "below_minimum" in run.messages("DS001", "member.CEDZH")[-1].text


def test_a_default_freezes_positions_keeps_credits_and_charges_debits_to_the_estate(week, feed):
    run = week(16, NEVER_PAYS, **BIRLO_GAINS)
    run.move_to("2026-11-13 11:00")
    run.act("default", "BIRLO")
    assert "BIRLO P1 FCEU 2026-11: 0 long, 10 short" in run.cases("positions_frozen")[0].reason
    assert len(json.loads(run.messages("default.frozen")[0].text)["positions"]) == 2
    times = {"BEFORE": "13 10:59", "AFTER": "13 11:00"}
    feed(
        run,
        "13 12:00",
        [trade(at, id=id, seller="HAZLO", price="1.102") for id, at in times.items()],
    )
    run.finish()
    assert [(x.transaction.id, x.reason) for x in run.refusals()] == [("AFTER", "default")]
    assert not [each for each in run.messages("pacs.009") if "BIRLO" in each.text]
    assert held_in(run, ledger.estate("BIRLO")) == ["CHF -3,000", "USD 4,000"]
    assert held_in(run, ledger.member("BIRLO")) == [] and not run.cases("ledger_break")
    assert len(run.cases("default_funding")) == 3 and not run.cases("cash_funding")
    assert {status for _, status in statuses(run, "ALDFR")} == {"paid"}


def test_default_management_moves_frozen_positions_with_two_operators(week, feed):
    run = week()
    auction = trade("13 12:00", id="A", type="transfer", price="", buyer="BIRLO", seller="CEDZH")
    feed(run, "13 11:00", [auction])
    with pytest.raises(SettlementError, match="no party to A is cleared by a member in default"):
        run.act("default_trade", "A")
    run.act("default", "BIRLO")
    run.act("default_trade", "A")
    run.finish()
    assert holdings(run.days()[-1].state)["CEDZH P1 FCEU 2026-11"] == (0, 10)
    assert not run.cases("positions_frozen")


def test_a_defaulters_unmet_daily_cash_does_not_leave_its_delivery_open(week):
    scenario = {"members": {"BIRLO": {"pays_debits": "never", "instructs": "never"}}}
    run = week(18, scenario)
    run.move_to("2026-11-19 09:00")
    run.act("default", "BIRLO")
    run.finish()
    assert (run.states("BIRLO"), run.states("ALDFR")) == ({"stepped_in"}, {"settled_cls"})
    assert not run.cases("ledger_break")
