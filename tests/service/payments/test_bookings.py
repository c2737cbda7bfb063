"""The kinds of thing that banks say. Each row is what a bank sends, and what must follow."""

import pytest

from settlement.iso20022.payments import short_id
from tests.service.parties import GBP_DEBIT, balance, payment
from tests.service.payments import banks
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
    receipt,
    returned,
    say,
    statement,
    status,
    tag,
)

NAMELESS = detail(EndToEndId="NOTPROVIDED")
ASKED, TAKEN_BACK = {"booking_unclear", "hold"}, {"unexpected", "hold"}
REFUSED = TAKEN_BACK | {"payment_refused"}
COPY, REVERSAL = tag("CpyDplctInd", "DUPL"), tag("RvslInd", "true")


def rows(table):
    return pytest.mark.parametrize("name", table)


def saying(path, text):
    return detail(more=tag(path, text), EndToEndId="NONREF")


def number(n):
    return {"id": None, "more": tag("NtryRef", str(n))}


FOUND = {
    **{
        field: [booked(OWED, detail(**{field: GBP_DEBIT}))]
        for field in ("MsgId", "PmtInfId", "TxId", "AcctOwnrTxId", "Prtry/Ref")
    },
    "after the member's own reference": [booked(OWED, detail(EndToEndId="B-7", InstrId=GBP_DEBIT))],
    "the short id": [booked(OWED, detail(InstrId=short_id(GBP_DEBIT)))],
    "a UETR in capitals": [booked(OWED, detail(UETR=UETR.upper()))],
    "the batch": [booked(OWED, NAMELESS, batch=tag("MsgId", GBP_DEBIT))],
    "our batch": [booked(OWED, detail(EndToEndId="BIRLO-261120-A1"))],
    "entry text": [booked(OWED, NAMELESS, more=tag("AddtlNtryInf", f"/ROC/{GBP_DEBIT}."))],
    "text without hyphens": [booked(OWED, saying("AddtlTxInf", "ref birlo 261120 a1 dgbp"))],
    "text on two lines": [
        booked(OWED, saying("RmtInf", "<Ustrd>BIRLO-2611</Ustrd><Ustrd>20-A1-DGBP</Ustrd>"))
    ],
    "structured remittance": [booked(OWED, saying("RmtInf/Strd/CdtrRefInf/Ref", GBP_DEBIT))],
    "with its credit's reference": [booked(OWED, saying("AddtlTxInf", f"{CREDIT} {GBP_DEBIT}"))],
    "the first 16": [booked(OWED, detail(EndToEndId=GBP_DEBIT[:16]))],
    "the last 16": [booked(OWED, detail(EndToEndId=GBP_DEBIT[-16:]))],
    "the bank's id from a status": [
        status("ACTC", tag("AcctSvcrRef", "Q77")),
        booked(OWED, NAMELESS, id="Q77"),
    ],
    "the bank's id from a pending entry": [
        booked(OWED, id="Q78", more="<!--PDNG-->"),
        booked(OWED, NAMELESS, id="Q78"),
    ],
    "a status by UETR": [status("ACCC", OrgnlUETR=UETR)],
    "MT910 with the short id": [mt(OWED, short_id(GBP_DEBIT))],
    "MT910 with field 72": [mt(OWED, "NONREF", more=":72:/BNF/BIRLO-2611\r\n//20-A1-DGBP\r\n")],
    "MT910 behind an ACK": ["{1:F21CCPXDEF0AXXX0000000000}{4:{177:2611200600}{451:0}}" + mt(OWED)],
    "only in the statement": [statement(entry(OWED))],
    "unclear, and then clear": [booked(OWED, NAMELESS, id="Q79"), booked(OWED, id="Q79")],
    "two halves": [booked(HALF), booked(HALF)],
    "two halves with NONREF for an id": [notification(*[entry(HALF, id="NONREF")] * 2)],
    "two halves with their batch's id": [
        booked(OWED, *[detail(HALF, AcctSvcrRef="Q80", EndToEndId=GBP_DEBIT)] * 2, id="Q80")
    ],
    "one half advised, and both in the statement": [
        booked(HALF, id="Q81"),
        statement(entry(HALF), entry(HALF, id="Q81")),
    ],
    "a status, and then its booking": [status("ACSC"), status("ACCC"), booked(OWED)],
    "a booking, and then its status": [booked(HALF), booked(HALF), status("ACSC")],
    "every form in turn": [status("ACSC"), mt(OWED), booked(OWED), statement(entry(OWED))],
    "halves, and their total in the statement": [
        booked(HALF),
        booked(HALF),
        statement(entry(OWED)),
    ],
    "a total, and then its parts": [
        booked(OWED, id="Q82"),
        booked(OWED, detail(HALF), detail(HALF), id="Q82"),
    ],
    "a statement that quotes nothing": [mt(OWED), statement(entry(OWED, NAMELESS, id=None))],
    "a value date that is corrected": [booked(OWED, id="Q83", value="23"), booked(OWED, id="Q83")],
    "booked again for the right day": [
        booked(OWED, value="23"),
        booked(OWED),
        booked(OWED, value="23", way="DBIT", more=REVERSAL),
    ],
    "a refusal, and then the money": [status("RJCT"), booked(OWED)],
    "the mirror on the member's account": [
        booked(OWED),
        booked(OWED, way="DBIT", account="BIRLOGBP01"),
        mt(OWED, type="900", account="PAYBGB20/birlo gbp 01"),
        statement(entry(OWED, way="DBIT"), account="BIRLOGBP01"),
    ],
    "a charge that is billed apart": [booked(OWED, detail(OWED, charge(15, "false")))],
    "a charge that is not in the amount": [booked(OWED, detail(more=charge(15, "")))],
}


@rows(FOUND)
def test_the_debit_is_paid_once_and_the_credit_leaves(dawn, name):
    say(dawn, *FOUND[name])
    dawn.move_to("2026-11-20 07:00")
    assert (balance(dawn, "bank"), balance(dawn, "suspense")) == ({"GBP": OWED}, {})
    assert (paid(dawn), kinds(dawn), len(dawn.messages("pacs.009"))) == (OWED, set(), 1)


CHARGED = {
    "on the entry": [booked(OWED - 15, more=charge(15))],
    "with no flag": [booked(OWED - 15, detail(OWED, charge(15, "")))],
    "as version 2 has it": [booked(OWED - 15, detail(more=tag("Chrgs", money("Amt", 15))))],
    "beside a net amount": [booked(OWED - 15, detail(OWED - 15, charge(15)))],
    "on one part of a batch": [booked(OWED - 15, detail(HALF, charge(15)), detail(HALF))],
    "as an entry of its own": [
        booked(OWED),
        booked(15, way="DBIT", more=tag("BkTxCd/Domn/Fmly/SubFmlyCd", "CHRG")),
    ],
    "after a status": [status("ACSC"), booked(OWED - 15, detail(OWED, charge(15)))],
    "again in the statement": [
        booked(OWED - 15, more=charge(15)),
        statement(entry(OWED - 15, id=None)),
    ],
    "only in the statement": [
        mt(OWED - 15, short_id(GBP_DEBIT)),
        statement(entry(OWED - 15, more=charge(15))),
    ],
}


@rows(CHARGED)
def test_a_declared_charge_is_a_charge(dawn, name):
    say(dawn, *CHARGED[name])
    assert (paid(dawn), kinds(dawn)) == (OWED, set())
    assert [balance(dawn, each) for each in ("bank", "bank_charges")] == [
        {"GBP": OWED - 15},
        {"GBP": 15},
    ]


OURS = {"EndToEndId": GBP_DEBIT}
NOT_ALL = {
    "a copy": ([booked(HALF, id=None), notification(entry(HALF, id=None), more=COPY)], HALF, set()),
    "renumbered": (
        [
            booked(HALF, id="Q1", more=tag("NtryRef", "1")),
            booked(HALF, id="Q1", more=tag("NtryRef", "9")),
        ],
        HALF,
        set(),
    ),
    "alone, and in a batch": (
        [booked(HALF, id="Q2"), booked(HALF, detail(HALF, AcctSvcrRef="Q2", **OURS))],
        HALF,
        set(),
    ),
    "an MT910 with PDE": (
        [mt(HALF, short_id(GBP_DEBIT), id="Q3", end=end) for end in ("", "{5:{PDE:}}")],
        HALF,
        set(),
    ),
    "advised, and in the statement": ([booked(HALF, id=None), statement(entry(HALF))], HALF, set()),
    "a status for a part": (
        [status("ACSC", tag("OrgnlTxRef", money("IntrBkSttlmAmt", HALF)))],
        HALF,
        set(),
    ),
    "only accepted": ([receipt("ACKT"), status("ACSP"), status("PDNG")], 0, set()),
    "not taken": ([receipt("E018")], 0, {"payment_refused"}),
    "an MT910 of the member's": ([mt(OWED, account="BIRLOGBP01")], 0, set()),
    "a status for a later day": (
        [status("ACSC", tag("FctvIntrBkSttlmDt/Dt", "2026-11-23"))],
        0,
        {"valued_later"},
    ),
    "somebody else's money": ([booked(HALF, detail(EndToEndId="INV-7"))], 0, {"unexpected"}),
    # From here on, an operator is asked and the member is held.
    "a copy with a new id": ([booked(HALF), notification(entry(HALF), more=COPY)], HALF, ASKED),
    "numbered alike": ([booked(HALF, **number(1)), booked(HALF, **number(1))], HALF, ASKED),
    "numbered otherwise": ([booked(HALF, **number(1)), booked(HALF, **number(2))], HALF, ASKED),
    "NONREF for an id": ([booked(HALF, id="NONREF"), booked(HALF, id="NONREF")], HALF, ASKED),
    "in two forms": ([mt(HALF, short_id(GBP_DEBIT)), booked(HALF)], HALF, ASKED),
    "in a batch without ids": (
        [booked(HALF), booked(HALF + 1, detail(HALF), detail(1, EndToEndId="X-1"))],
        HALF,
        ASKED | {"unexpected"},
    ),
    "one detail of a batch": ([booked(OWED, detail(HALF), batch=tag("NbOfTxs", "2"))], HALF, ASKED),
    "a batch's total": ([booked(OWED, batch=tag("NbOfTxs", "2"))], 0, ASKED),
    "a cut reference and half": ([mt(HALF)], 0, ASKED),
    "the amount alone": ([booked(OWED, detail(EndToEndId="B-7"))], 0, ASKED),
    "a part with no reference": ([booked(HALF, NAMELESS)], 0, ASKED),
    "from the member": (
        [
            booked(
                HALF,
                detail(
                    more=tag("RltdPties/DbtrAcct/Id/Othr/Id", "BIRLOGBP01"), TxId="7", MsgId="7"
                ),
            )
        ],
        0,
        ASKED,
    ),
    "half of it as a charge": ([booked(HALF, detail(OWED, charge(HALF)))], 0, ASKED),
    "a status with a cut reference": ([status("ACSC", OrgnlInstrId="BIRLO-261120-A1+")], 0, ASKED),
    "unreadable, by UETR": ([booked(OWED, detail(UETR=UETR))[:-9]], 0, {"dead_letter", "hold"}),
    "an unreadable MT910": ([mt("8.329.000")], 0, {"dead_letter", "hold"}),
}


@rows(NOT_ALL)
def test_no_more_counts_than_is_sure_and_nobody_is_bought_in_over_a_doubt(dawn, name):
    messages, counted, cases = NOT_ALL[name]
    say(dawn, *messages)
    assert (paid(dawn), kinds(dawn)) == (counted, cases)
    dawn.move_to("2026-11-20 10:00")
    assert not dawn.messages("pacs.009")
    assert bool(dawn.messages("fx.order")) == ("hold" not in cases)


BACK = booked(OWED, way="DBIT", more=REVERSAL)
GONE = {
    "CANC": ([booked(OWED), status("CANC")], 0, REFUSED),
    "a status, and its RJCT": ([status("ACSC"), status("RJCT")], 0, REFUSED),
    "an MT900": ([mt(OWED), mt(OWED, type="900")], 0, TAKEN_BACK),
    "by the bank's own id": (
        [booked(OWED, id="Q41"), booked(OWED, saying("AddtlTxInf", "undoes Q41"), way="DBIT")],
        0,
        TAKEN_BACK,
    ),
    "with its charge": (
        [booked(OWED - 15, more=charge(15)), booked(OWED - 15, way="DBIT", more=REVERSAL)],
        0,
        TAKEN_BACK,
    ),
    "a part": ([booked(OWED), returned(1000)], OWED - 1000, REFUSED),
    "a part, returned and booked": (
        [booked(OWED), returned(1000), booked(1000, way="DBIT")],
        OWED - 1000,
        REFUSED,
    ),
    "in every way at once": ([booked(OWED), status("RJCT"), returned(OWED), BACK], 0, REFUSED),
    "a return before its booking": ([returned(OWED), booked(OWED)], 0, REFUSED | ASKED),
    "a status after the reversal": ([booked(OWED), BACK, status("ACSC")], 0, TAKEN_BACK | ASKED),
    "while it waits for its day": (
        [booked(OWED, value="23"), status("RJCT")],
        0,
        {"payment_refused"},
    ),
    "and paid again": ([booked(OWED), returned(OWED), booked(OWED)], OWED, TAKEN_BACK),
    "a reversal with no reference": (
        [booked(OWED), booked(OWED, NAMELESS, way="DBIT")],
        OWED,
        ASKED,
    ),
    "a second refusal": ([status("RJCT"), booked(OWED), status("RJCT")], OWED, ASKED),
    "a later value date": (
        [booked(OWED, id="Q42"), booked(OWED, id="Q42", value="23")],
        OWED,
        TAKEN_BACK,
    ),
    "not on the statement": ([booked(OWED), statement()], OWED, {"not_on_statement", "hold"}),
    "a status not on the statement": (
        [status("ACSC"), statement()],
        OWED,
        {"not_on_statement", "hold"},
    ),
}


@rows(GONE)
def test_no_credit_leaves_against_money_that_is_gone_or_may_be(dawn, name):
    messages, counted, cases = GONE[name]
    say(dawn, *messages)
    dawn.move_to("2026-11-20 07:00")
    assert (paid(dawn), kinds(dawn)) == (counted, cases)
    in_the_bank, in_suspense = (balance(dawn, x).get("GBP", 0) for x in ("bank", "suspense"))
    assert in_the_bank + in_suspense == counted and not dawn.messages("pacs.009")


def test_money_counts_from_its_value_date(dawn):
    dawn.act("hold", "BIRLO")
    say(dawn, booked(OWED, value="23"))
    dawn.move_to("2026-11-22 23:59")
    assert paid(dawn) == 0
    dawn.move_to("2026-11-23 00:00")
    assert payment(dawn, GBP_DEBIT).confirmed_at == dawn.now and not dawn.cases("valued_later")


@pytest.mark.parametrize(
    "back",
    [
        [status("RJCT", OrgnlEndToEndId=CREDIT)],
        [
            returned(9_999_974, CREDIT, tag("ChrgsInf", money("Amt", 26, "EUR"))),
            booked(9_999_974, detail(EndToEndId=CREDIT), currency="EUR"),
        ],
    ],
)
def test_a_credit_that_comes_back_is_open_again(dawn, back):
    say(dawn, booked(OWED))
    dawn.move_to("2026-11-20 08:00")
    say(dawn, status("ACSC", OrgnlEndToEndId=CREDIT))
    assert payment(dawn, CREDIT).status == "paid"
    say(dawn, *back)
    assert (paid(dawn, CREDIT), kinds(dawn)) == (0, REFUSED)
    assert balance(dawn, "bank").get("EUR", 0) == -balance(dawn, "bank_charges").get("EUR", 0)


@pytest.mark.parametrize("back", [returned(OWED), BACK])
def test_what_an_operator_has_recorded_can_be_taken_back(dawn, back):
    dawn.act("record", GBP_DEBIT, what="paid")
    say(dawn, back)
    assert paid(dawn) == 0 and not balance(dawn, "bank") and dawn.cases("hold")


def test_the_refusal_of_a_copy_takes_nothing_back(dawn):
    dawn.act("resend", GBP_DEBIT)
    duplicate = tag("StsRsnInf/Rsn/Cd", "AM05")
    say(dawn, status("RJCT", duplicate), booked(OWED), status("RJCT", duplicate))
    assert (paid(dawn), kinds(dawn)) == (OWED, set())


def test_the_booking_of_an_excess_that_was_sent_back_takes_nothing_back(dawn):
    say(dawn, booked(OWED + 500))
    dawn.act("record", GBP_DEBIT, what="returned")
    say(dawn, booked(500, way="DBIT"))
    assert (paid(dawn), kinds(dawn), balance(dawn, "by_hand")) == (OWED, set(), {})


def test_treasurys_transfers_on_a_statement_get_one_case_and_hold_nobody(dawn):
    funding = [entry(x, detail(EndToEndId="CLS PAY-IN"), way="DBIT") for x in (OWED, 5)]
    say(dawn, booked(OWED, id="Q5"), *(statement(entry(OWED, id="Q5"), *funding) for _ in "12"))
    (case,) = dawn.cases("other_entries")
    assert kinds(dawn) == {"other_entries"} and not case.urgent and "2 bookings" in case.reason


def test_a_statement_whose_entries_do_not_lead_to_its_balance_is_a_break(dawn):
    say(dawn, statement(entry(OWED), more=banks.balance("OPBD", 7) + banks.balance("CLBD", OWED)))
    assert [case.amounts for case in dawn.cases("ledger_break")] == [[["GBP", "7"]]]


def test_a_statement_is_compared_once_its_last_page_is_in(dawn):
    def page(number, last, *entries):
        paging = tag("StmtPgntn", tag("PgNb", str(number)) + tag("LastPgInd", last))
        return statement(*entries, more=paging + banks.balance("CLBD", 1))

    say(dawn, booked(HALF, id="Q6"), booked(HALF, id="Q7"), page(1, "false", entry(HALF, id="Q6")))
    assert not kinds(dawn)
    say(dawn, page(3, "true"))
    assert len(dawn.cases("not_on_statement")) == 1 and dawn.cases("hold")
    say(dawn, page(2, "false", entry(HALF, id="Q7")))
    assert (paid(dawn), kinds(dawn)) == (OWED, set())
