"""What operators make of a booking that the service could not place."""

import pytest

from settlement.service.actions import Refused
from tests.service.parties import (
    GBP_DEBIT,
    add_operators,
    append_to,
    approve,
    balance,
    requests,
)
from tests.service.payments.banks import (
    CREDIT,
    HALF,
    OWED,
    POUNDS,
    booked,
    detail,
    entry,
    kinds,
    paid,
    say,
    statement,
    status,
)

NAMELESS = detail(EndToEndId="NONREF")
OWN_ACCOUNT = append_to(
    "settlement.toml",
    '[bank.accounts]\ngbp = { bank_bic = "PAYBGB20", account = "GB82 WEST 1234 5698 7654 32" }\n',
)


def asked(expiry, kind="booking_unclear"):
    return expiry.cases(kind)[0].subject


def test_attaching_needs_a_second_person_and_lets_the_credit_go(dawn):
    say(dawn, booked(OWED, NAMELESS, id="Q1"))
    dawn.move_to("2026-11-20 11:00")
    assert GBP_DEBIT in dawn.cases("booking_unclear")[0].reason
    desk = dawn.stage.service.desk
    request = desk.ask("attach", "booking-1", "the bank says", "operator1", {"payment": GBP_DEBIT})
    assert request.result == (
        f"count GBP 8,329,000 of booking-1 towards {GBP_DEBIT}, which leaves GBP 0 open; "
        "release the hold on BIRLO"
    )
    assert paid(dawn) == 0
    approve(dawn)
    assert len(dawn.messages("pacs.009")) == 1 and not dawn.messages("fx.order")
    say(dawn, statement(entry(OWED, NAMELESS, id="Q1")))
    dawn.move_to("2026-11-20 18:00")
    assert balance(dawn, "bank") == {"GBP": OWED} and not balance(dawn, "suspense")
    assert not kinds(dawn) & {"ledger_break", "hold", "booking_unclear", "not_on_statement"}
    with pytest.raises(Refused, match="is counted for"):
        dawn.act("attach", "booking-1", payment=GBP_DEBIT)


@pytest.mark.parametrize(
    ("subject", "payment", "why"),
    [
        ("booking-9", GBP_DEBIT, "no booking"),
        ("booking-1", "", "give as `payment`"),
        ("booking-1", CREDIT, "is in GBP"),
        ("booking-1", GBP_DEBIT, "more than has been paid"),
    ],
)
def test_what_does_not_fit_cannot_be_attached(dawn, subject, payment, why):
    say(dawn, booked(OWED, NAMELESS, way="DBIT"))
    with pytest.raises(Refused, match=why):
        dawn.act("attach", subject, payment=payment)
    assert balance(dawn, "suspense") == {"GBP": OWED}


@pytest.mark.parametrize(("what", "left"), [("unrelated", {"GBP": -OWED}), ("not_booked", {})])
def test_a_booking_that_is_not_for_the_debit_lets_the_buy_in_go_on(dawn, what, left):
    say(dawn, booked(OWED, NAMELESS))
    dawn.move_to("2026-11-20 11:00")
    dawn.act("record", asked(dawn), what=what)
    assert dawn.messages("fx.order") and balance(dawn, "suspense") == left


def test_a_twin_that_is_a_second_payment_counts_once_it_is_attached(dawn):
    say(dawn, booked(HALF, id=None), booked(HALF, id=None))
    dawn.act("attach", asked(dawn), payment=GBP_DEBIT)
    assert (paid(dawn), kinds(dawn)) == (OWED, set())


def test_an_answer_lifts_only_its_own_reason_for_a_hold(dawn):
    say(dawn, booked(HALF, NAMELESS))
    dawn.act("hold", "BIRLO", reason="sanctions check")
    say(dawn, booked(HALF, NAMELESS))
    for _ in range(2):
        assert "release" not in dawn.act("attach", asked(dawn), payment=GBP_DEBIT)
    assert paid(dawn) == OWED and dawn.cases("hold")[0].reason.count("sanctions check") == 1
    assert "in doubt" not in dawn.cases("hold")[0].reason


@pytest.mark.parametrize(("what", "counted"), [("booked", OWED), ("not_booked", 0)])
def test_operators_say_whether_the_statement_or_the_notification_is_right(dawn, what, counted):
    say(dawn, booked(OWED), statement())
    dawn.act("record", asked(dawn, "not_on_statement"), what=what)
    assert (paid(dawn), kinds(dawn)) == (counted, set())
    assert balance(dawn, "bank").get("GBP", 0) == counted


def test_a_refusal_of_what_an_operator_has_recorded_as_paid_is_asked_about(dawn):
    dawn.act("record", GBP_DEBIT, what="paid")
    say(dawn, status("RJCT"))
    assert (paid(dawn), kinds(dawn)) == (OWED, {"booking_unclear", "hold"})
    assert "take GBP 8,329,000" in dawn.act("attach", asked(dawn), payment=GBP_DEBIT)
    assert paid(dawn) == 0 and not balance(dawn, "bank")


def test_our_own_accounts_wait_for_approval_and_then_decide_what_is_ours(dawn, book):
    add_operators(dawn)
    dawn.load(book(POUNDS, OWN_ACCOUNT))
    assert "bank.accounts.GBP.account none -> GB82WEST12345698765432" in requests(dawn)[0].result
    approve(dawn)
    say(dawn, booked(HALF, account="98765432"), booked(HALF, account="OTHER01"))
    assert (paid(dawn), kinds(dawn)) == (HALF, {"booking_unclear", "hold"})
    assert "not among our accounts" in dawn.cases("booking_unclear")[0].reason
    assert balance(dawn, "bank") == {"GBP": HALF}
