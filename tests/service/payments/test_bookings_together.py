"""A bank's messages and operators' answers that go wrong only together."""

import pytest

from settlement.iso20022.payments import short_id
from settlement.service.actions import Refused
from settlement.service.delivery.trace import trace
from settlement.service.engine.recovery import after_restore
from settlement.service.payments import repeats
from tests.service.parties import GBP_DEBIT, balance, to_the_bank
from tests.service.payments.banks import (
    CREDIT,
    HALF,
    OWED,
    UETR,
    booked,
    charge,
    detail,
    entry,
    kinds,
    money,
    mt,
    notification,
    paid,
    returned,
    say,
    statement,
    status,
    tag,
)

NAMELESS, REVERSAL = detail(EndToEndId="NOTPROVIDED"), tag("RvslInd", "true")
BACK, SHORT, TWO = {"way": "DBIT", "more": REVERSAL}, short_id(GBP_DEBIT), tag("NbOfTxs", "2")
FEE, LATER = tag("BkTxCd/Domn/Fmly/SubFmlyCd", "CHRG"), tag("FctvIntrBkSttlmDt/Dt", "2026-11-23")
AM05, ORDER, EUROS = tag("StsRsnInf/Rsn/Cd", "AM05"), "BIRLO-2611-X1-1", 10_000_000


def attach(number, payment=GBP_DEBIT):
    return lambda expiry: expiry.act("attach", f"booking-{number}", payment=payment)


def record(subject, what):
    subject = f"booking-{subject}" if isinstance(subject, int) else subject
    return lambda expiry: expiry.act("record", subject, what=what)


def play(expiry, steps, until="2026-11-20 10:00"):
    for step in steps:
        step(expiry) if callable(step) else say(expiry, step)
    expiry.move_to(until)


def credit_booked(**options):
    return booked(EUROS, detail(EndToEndId=CREDIT), currency="EUR", way="DBIT", **options)


def rows(table):
    return pytest.mark.parametrize("name", table)


NOT_THERE = {
    "same-sign reversal, same id": [booked(OWED, id="Q"), booked(OWED, id="Q", more=REVERSAL)],
    "same-sign reversal, no id": [booked(OWED, id=None), booked(OWED, id=None, more=REVERSAL)],
    "same-sign reversal after an MT910": [mt(OWED), booked(OWED, more=REVERSAL)],
    "same-sign reversal, nameless": [booked(OWED), booked(OWED, NAMELESS, more=REVERSAL)],
    "status, then a later value": [status("ACSC"), booked(OWED, value="23")],
    "a later value, then status": [booked(OWED, value="23"), status("ACSC")],
    "regrouped for a later value": [booked(HALF), booked(HALF), statement(entry(OWED, value="23"))],
    "a part": [booked(OWED), booked(HALF, NAMELESS, **BACK)],
    "both halves": [booked(HALF), booked(HALF), booked(OWED, NAMELESS, **BACK)],
    "gross": [booked(OWED - 15, more=charge(15)), booked(OWED, NAMELESS, **BACK)],
    "recorded by hand": [record(GBP_DEBIT, "paid"), booked(OWED, NAMELESS, **BACK)],
    "pacs.004 less a fee": [booked(OWED), returned(OWED - 25, "NOTPROVIDED")],
    "to the member's account": [
        booked(OWED),
        booked(
            OWED,
            detail(more=tag("RltdPties/CdtrAcct/Id/Othr/Id", "BIRLOGBP01"), EndToEndId="R-1"),
            way="DBIT",
        ),
    ],
    "coded RRTN": [
        booked(OWED),
        booked(
            OWED,
            detail(EndToEndId="R-1"),
            way="DBIT",
            more=tag("BkTxCd/Domn/Fmly/SubFmlyCd", "RRTN"),
        ),
    ],
    "before its booking": [booked(OWED, NAMELESS, **BACK), booked(OWED)],
    "of an unclear booking": [
        booked(OWED, NAMELESS, id="Q"),
        booked(OWED, NAMELESS, id="Q", **BACK),
        attach(1),
    ],
    "not booked after a status": [
        status("ACSC"),
        booked(OWED),
        statement(),
        record(2, "not_booked"),
    ],
    "a batch's total as InstdAmt": [
        booked(OWED, detail(HALF, tag("AmtDtls/InstdAmt", money("Amt", OWED))), batch=TWO)
    ],
    "half, then ACSC": [booked(HALF), status("ACSC")],
    "ACSC, then half": [status("ACSC"), booked(HALF)],
    "ACSC of treasury's payment": [
        status(
            "ACSC",
            tag("OrgnlTxRef/RmtInf/Ustrd", f"funding for {GBP_DEBIT}"),
            OrgnlEndToEndId="TREASURY-1",
        )
    ],
    "ACSC of a return": [
        status(
            "ACSC",
            tag("OrgnlGrpInf", tag("OrgnlMsgId", "R1") + tag("OrgnlMsgNmId", "pacs.004.001.09")),
        )
    ],
    "a stranger's account": [
        booked(OWED, account="X1").replace(
            "</Acct>", tag("Ownr/Id/OrgId/AnyBIC", "OTHRGB2L") + "</Acct>"
        )
    ],
    "the member's, with a sort code": [mt(OWED, account="404040/BIRLOGBP01")],
    "the member's, with a currency": [mt(OWED, account="BIRLOGBP01/GBP")],
    "all of it coded as a fee": [booked(OWED), booked(OWED, way="DBIT", more=REVERSAL + FEE)],
    "a word that is a bank's id": [
        booked(HALF, id="7"),
        booked(HALF, detail(more=tag("RmtInf/Ustrd", "INVOICE 7"), EndToEndId="ACME-1"), id="8"),
    ],
    "booked later with no ValDt": [
        booked(OWED)
        .replace(tag("ValDt/Dt", "2026-11-20"), "")
        .replace("<Dt>2026-11-20", "<Dt>2026-11-23")
    ],
}


@rows(NOT_THERE)
def test_no_credit_leaves(dawn, name):
    play(dawn, NOT_THERE[name])
    assert not dawn.messages("pacs.009")


def own_uetr(n):
    return detail(EndToEndId="NOTPROVIDED", UETR=f"0a1b2c3d-1111-4222-8333-44445555666{n}")


HAS_PAID = {
    "the status is struck, and its booking with it": [
        status("ACSC"),
        booked(OWED),
        record(1, "not_booked"),
    ],
    "halves with their own UETRs": [booked(HALF, own_uetr(1)), booked(HALF, own_uetr(2))],
    "its own reference, then the rest": [booked(HALF, detail(EndToEndId="B-7")), booked(HALF)],
    "a small part first": [booked(500_000, NAMELESS), booked(OWED - 500_000)],
    "in a batch's total": [booked(OWED + 2_000_000, "<!-- -->", batch=tag("MsgId", "BULK7") + TWO)],
    "one TxId": [
        booked(HALF, detail(EndToEndId=GBP_DEBIT, TxId=GBP_DEBIT), id=None, more=tag("NtryRef", n))
        for n in "12"
    ],
    "one AcctSvcrRef in one message": [
        notification(*(entry(HALF, id="Q", more=tag("NtryRef", n)) for n in "12"))
    ],
    "unrelated, then clear": [
        booked(OWED, NAMELESS, id="Q"),
        record(1, "unrelated"),
        booked(OWED, id="Q"),
    ],
    "not booked, then on the statement": [
        booked(HALF, id="Q1"),
        mt(HALF, SHORT, id="Q2"),
        record(2, "not_booked"),
        statement(entry(HALF, id="Q1"), entry(HALF, id="Q2")),
    ],
    "CHGS in an MT910": [mt(OWED - 15, SHORT, more=":72:/OCMT/GBP8329000,/CHGS/GBP15,\r\n")],
    "a charge in EUR": [booked(OWED - 15, detail(OWED, charge(17, currency="EUR")))],
}


@rows(HAS_PAID)
def test_no_buy_in(dawn, name):
    play(dawn, HAS_PAID[name])
    assert not dawn.messages("fx.order")


IN_THE_BANK = {
    "NONREF, then clear": ([mt(OWED, "NONREF"), booked(OWED), statement(entry(OWED))], OWED),
    "clear, then NONREF": ([booked(OWED), mt(OWED, "NONREF")], OWED),
    "a total, then its parts": (
        [booked(OWED, id="Q", batch=TWO), booked(OWED, detail(HALF), detail(HALF), id="Q")],
        OWED,
    ),
    "waiting, returned and booked": (
        [booked(OWED, value="23"), returned(OWED), booked(OWED, value="23", way="DBIT")],
        0,
    ),
    "a twin that is unrelated": (
        [booked(HALF, id=None), booked(HALF, id=None), record(2, "unrelated")],
        OWED,
    ),
    "gross and fee on the statement": (
        [
            booked(OWED - 15, more=charge(15)),
            statement(entry(OWED), entry(15, way="DBIT", more=FEE)),
        ],
        OWED - 15,
    ),
}


@rows(IN_THE_BANK)
def test_the_ledger_has_what_the_bank_has(dawn, name):
    steps, there = IN_THE_BANK[name]
    play(dawn, steps, "2026-11-20 06:00")
    assert balance(dawn, "bank").get("GBP", 0) == there


ORDINARY = {
    "a fee as a part": [
        booked(OWED - 15, detail(OWED), detail(15, tag("CdtDbtInd", "DBIT") + FEE))
    ],
    "a fee coded on its detail": [booked(OWED), booked(15, detail(15, FEE), way="DBIT")],
    "a fee as an MT900": [mt(OWED), mt(15, SHORT, type="900", more=":72:/CHGS/GBP15,\r\n")],
    "status, MT910, statement": [
        status("ACSC"),
        mt(OWED - 15, SHORT, id="Q"),
        statement(entry(OWED - 15, id="Q", more=charge(15))),
    ],
    "treasury's batch has no amounts": [
        statement(
            entry(OWED), entry(30, detail(EndToEndId="T1"), detail(EndToEndId="T2"), way="DBIT")
        )
    ],
    "treasury's batch is in USD": [
        statement(
            entry(OWED), entry(30, *[detail(20, currency="USD", EndToEndId="T")] * 2, way="DBIT")
        )
    ],
    "answered, and the statement again": [
        booked(OWED),
        statement(),
        record(1, "booked"),
        statement(),
    ],
}


@rows(ORDINARY)
def test_nobody_is_held(dawn, name):
    play(dawn, ORDINARY[name], "2026-11-20 06:00")
    assert (paid(dawn), kinds(dawn) & {"hold", "dead_letter"}) == (OWED, set())


def test_a_duplicate_refusal_does_not_undo_a_booked_credit(dawn):
    play(dawn, [booked(OWED)], "2026-11-20 08:00")
    say(dawn, credit_booked(), status("RJCT", AM05, OrgnlEndToEndId=CREDIT))
    assert paid(dawn, CREDIT) == EUROS


def test_a_duplicate_refusal_after_a_restore_does_not_undo_it_either(dawn):
    play(dawn, [booked(OWED)], "2026-11-20 06:00")
    with dawn.stage.store.connect() as connection:
        backup = connection.connection.serialize()
    dawn.move_to("2026-11-20 07:30")
    dawn.stop_service()
    with dawn.stage.store.connect() as connection:
        connection.connection.deserialize(backup)
    with dawn.stage.service.begin() as work:
        after_restore(work)
    dawn.start_service()
    dawn.act("release", "*")
    dawn.move_to("2026-11-20 08:30")
    assert len(to_the_bank(dawn, CREDIT)) == 2
    say(dawn, credit_booked(), status("RJCT", AM05, OrgnlEndToEndId=CREDIT))
    assert paid(dawn, CREDIT) == EUROS


def test_a_credit_booked_for_later_cannot_be_recorded_as_refused(dawn):
    play(dawn, [booked(OWED)], "2026-11-20 08:00")
    with pytest.raises(Refused, match="later value date"):
        play(dawn, [credit_booked(value="23"), record(CREDIT, "refused")])
    assert len(to_the_bank(dawn, CREDIT)) == 1


@pytest.mark.parametrize("by", ["operator", "lost queue"])
def test_a_credit_returned_in_part_is_not_sent_whole_again(dawn, by):
    play(dawn, [booked(OWED)], "2026-11-20 08:00")
    say(dawn, credit_booked(), returned(1000, CREDIT))
    dawn.act("release", "BIRLO")
    if by == "operator":
        with pytest.raises(Refused, match="only EUR 1,000"):
            dawn.act("resend", CREDIT)
    else:
        with dawn.stage.service.begin() as work:
            repeats.repeat_unanswered(work, ["bank"])
    dawn.move_to("2026-11-20 08:05")
    assert [order.amount.amount for order in to_the_bank(dawn, CREDIT)].count(EUROS) == 1


@pytest.mark.parametrize("held", [True, False])
def test_a_reversal_cancels_every_report_that_waits(dawn, held):
    steps = [status("ACSC", LATER), booked(OWED, value="23"), booked(OWED, value="23", **BACK)]
    if held:
        dawn.act("hold", "BIRLO")
    play(dawn, steps, "2026-11-23 01:00")
    assert not balance(dawn, "bank").get("GBP")


def test_the_return_of_a_deals_leg_is_an_urgent_case_and_mere_progress_is_not(dawn):
    dawn.move_to("2026-11-20 10:00")
    say(dawn, booked(OWED, detail(EndToEndId=ORDER)), status("ACSP", OrgnlEndToEndId=ORDER))
    assert not dawn.cases("unexpected")
    say(dawn, returned(OWED, ORDER))
    assert [case.subject for case in dawn.cases("unexpected")] == [ORDER]
    say(dawn, booked(OWED, detail(EndToEndId=ORDER), way="DBIT"))
    assert not balance(dawn, "bank")


def test_whoever_attaches_a_booking_is_told_of_its_twin(dawn):
    say(dawn, mt(HALF), booked(HALF))
    assert "on top of the same amount in booking-2" in attach(1)(dawn)


def test_a_statement_of_many_equal_entries_is_known_again(dawn):
    funding = [entry(5, detail(EndToEndId="CLS PAY-IN"), id=None, way="DBIT")] * 30
    say(dawn, statement(*funding), statement(*funding))
    assert balance(dawn, "suspense") == {"GBP": 150}


def test_a_booking_and_a_uetr_lead_to_their_payment(dawn):
    say(dawn, booked(OWED))
    with dawn.stage.service.look() as work:
        for name in ("booking-1", UETR, SHORT):
            assert GBP_DEBIT in [each.reference for each in trace(work, name).payments]


def test_an_operators_hold_outlasts_a_doubt(dawn):
    say(dawn, booked(OWED, NAMELESS, id="Q"))
    dawn.act("hold", "BIRLO", reason="sanctions check")
    play(dawn, [booked(OWED, id="Q")])
    assert not dawn.messages("pacs.009")
