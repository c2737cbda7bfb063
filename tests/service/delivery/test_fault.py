"""Costs follow the fault, also when a correction shows whose it was."""

from decimal import Decimal as D

import pytest

from settlement.service.actions import Refused
from settlement.service.engine.recovery import after_restore
from tests.service.parties import (
    BOUGHT_IN,
    EUR_DEBIT,
    NEVER,
    balance,
    claims,
    default_at,
    mute,
    pay_in_full,
    payment,
    positions,
    statements,
    status,
    to_the_bank,
    totals,
)

UNFUNDED = {"funds_ccp": False}
DOGNY_EUR = "DOGNY-261120-B1-DEUR"
PENALTY = D("5206.23")


def bridging(amount_eur, minutes):
    return round(amount_eur * D("0.005") * minutes / (360 * 24 * 60), 2)


def test_a_member_that_is_not_at_fault_has_until_the_cut_off_and_pays_nothing(start):
    expiry = start(BIRLO=NEVER, DOGNY={"pays_debits": "10:15"}, provider=UNFUNDED)
    expiry.finish()
    (debit,) = to_the_bank(expiry, DOGNY_EUR)
    assert debit.due_at.isoformat() == "2026-11-20T18:00:00+01:00"
    assert not expiry.messages("fx.order") and "bought_in" not in expiry.states()
    assert set(totals(expiry, "DOGNY").values()) == {0} and not balance(expiry, "member:DOGNY")
    cost = bridging(debit.amount.amount, 15)
    assert cost == D("104.53") and claims(expiry) == {"BIRLO": PENALTY + cost}
    assert balance(expiry, "bridging") == {"EUR": -cost}


def test_after_the_cut_off_it_is_late_like_any_other_but_pays_no_penalty(start):
    expiry = start(BIRLO=NEVER, DOGNY={"pays_debits": "never"}, provider=UNFUNDED)
    expiry.move_to("2026-11-20 17:59:59")
    assert not expiry.cases("buy_in")
    expiry.finish()
    assert f"{expiry.messages('fx.order')[0].at:%a %H:%M}" == "Mon 10:00"
    total = totals(expiry, "DOGNY")
    assert total["penalty"] == 0 < total["costs"] < total["shortfall, collected by debit"]
    # BIRLO answers for the time that DOGNY was allowed, and for no more.
    assert totals(expiry)["bridging"] == bridging(payment(expiry, DOGNY_EUR).amount, 8 * 60)


def test_one_instruction_of_its_own_fault_does_not_make_the_rest_due(start):
    book = positions("DOGNY FCEU 0 7000", "ELMPA FCEU 7000 0", "DOGNY FCEP 0 1", "ELMPA FCEP 1 0")
    expiry = start(edit=book, DOGNY={**NEVER, "pays_debits": "10:15"})
    expiry.move_to("2026-11-19 09:00")
    (large,) = (row for row in expiry.instructions("DOGNY") if row.pair == "EUR/USD")
    expiry.act("late_delivery", large.reference, at_fault="ccp")
    expiry.finish()
    debits = (to_the_bank(expiry, f"DOGNY-261120-A{n}-DEUR")[0] for n in (1, 2))
    due = [(str(debit.amount), f"{debit.due_at:%H:%M}") for debit in debits]
    assert due == [("EUR 100,000", "10:00"), ("EUR 700,000,000", "18:00")]
    assert payment(expiry, "DOGNY-261120-A2-DEUR").paid == 700_000_000
    assert totals(expiry, "DOGNY")["penalty"] == 2500


def test_a_default_ends_the_extra_time(start):
    defaults = default_at("2026-11-20T10:30", pays_debits="never")
    expiry = start(BIRLO=NEVER, DOGNY=defaults, provider=UNFUNDED)
    expiry.finish()
    assert f"{expiry.messages('fx.order')[0].at:%a %H:%M}" == "Fri 10:30"
    assert totals(expiry)["bridging"] == bridging(payment(expiry, DOGNY_EUR).amount, 30)


@pytest.mark.parametrize(
    ("back", "due"),
    [("16:00", "2026-11-20T18:00:00+01:00"), ("16:00:01", "2026-11-23T18:00:00+01:00")],
)
def test_it_gets_two_hours_of_notice(start, back, due):
    expiry = start(BIRLO=NEVER, provider=UNFUNDED)
    expiry.move_to("2026-11-20 08:59")
    expiry.stop_service()
    expiry.move_to(f"2026-11-20 {back}")
    expiry.start_service()
    expiry.move_to("2026-11-20 17:00")
    (debit,) = to_the_bank(expiry, DOGNY_EUR)
    assert (debit.due_at.isoformat(), str(debit.value_date)) == (due, due[:10])
    # The wait for our own service is not BIRLO's to pay.
    if back == "16:00":
        assert totals(expiry)["bridging"] < bridging(2 * 10**9, 5)


GAPS = positions(
    *("BIRLO FCEU 0 100", "CEDZH FCEU 0 300", "DOGNY FCEU 0 6000", "ELMPA FCEU 6400 0"),
    *("ALDFR FCPU 10 0", "DOGNY FCPF 0 10", "ALDFR FCPF 10 0", "ELMPA FCPU 0 10"),
)


def test_bridging_is_shared_by_the_gaps_in_that_currency(start):
    late = {"pays_debits": "16:00"}
    expiry = start(edit=GAPS, BIRLO=NEVER, CEDZH=NEVER, ALDFR=NEVER, DOGNY=late, provider=UNFUNDED)
    expiry.finish()
    assert bridging(600_000_000, 6 * 60) == D("2083.33")
    shares = [totals(expiry, member).get("bridging") for member in ("BIRLO", "CEDZH")]
    pounds = bridging(1_000_000 / D("0.8329"), 6 * 60)
    gaps = [10_000_000, 30_000_000, 1_316_840 / D("1.0968") + 1_109_740 / D("0.9243")]
    of_pounds = [int(100 * pounds * gap / sum(gaps)) / D(100) for gap in gaps]
    assert shares == [D("520.83") + of_pounds[0], D("1562.49") + of_pounds[1]]
    assert totals(expiry, "ALDFR")["bridging"] == of_pounds[2] > 0
    # ALDFR left no gap in EUR. Nobody left one in GBP, so there whole gaps count.
    lines = statements(expiry, "ALDFR")[-1]["lines"]
    (line,) = (line for line in lines if line["section"].startswith("Bridging"))
    assert "GBP 1,000,000" in line["text"]


@pytest.mark.parametrize("moment", ["18T12:00", "19T06:00", "19T07:30"])
def test_a_defaulters_estate_pays_for_bridging_the_gap_that_it_left(start, moment):
    late, defaults = {"pays_debits": "16:00"}, default_at(f"2026-11-{moment}")
    expiry = start(edit=GAPS, BIRLO=defaults, DOGNY=late, provider=UNFUNDED)
    expiry.finish()
    assert totals(expiry)["bridging, borne by your estate"] == D("2083.33") and not claims(expiry)


@pytest.mark.parametrize(
    ("clock", "said", "found"),
    [("06:00", {}, "ccp"), ("06:00", {"at_fault": "member"}, "member"), ("09:00", {}, "member")],
)
def test_an_early_rescind_is_charged_as_the_operators_were_shown(start, clock, said, found):
    """Before 07:00 the member has had no chance to match."""
    expiry = start(BIRLO=NEVER)
    expiry.move_to(f"2026-11-19 {clock}")
    assert expiry.act("late_delivery", "BIRLO", **said).endswith(f"at fault: {found}")
    expiry.finish()
    assert totals(expiry)["penalty"] == PENALTY * (found == "member")


@pytest.mark.parametrize(("restored", "found"), [(False, "ccp"), (True, "member")])
def test_a_first_status_that_a_restore_has_lost_excuses_nobody(start, restored, found):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-18 22:30")
    mute(expiry, "provider")
    expiry.move_to("2026-11-19 12:00")
    if restored:
        with expiry.stage.service.begin() as work:
            after_restore(work)
    expiry.move_to("2026-11-19 23:00")
    expiry.send(status("RSCD"))
    assert expiry.instructions("BIRLO")[0].at_fault == found


def test_nobody_pays_for_bridging_what_the_ccp_itself_got_wrong(start):
    expiry = start(BIRLO=NEVER, ELMPA={**NEVER, "pays_debits": "16:00"})
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", "ELMPA", at_fault="ccp")
    expiry.finish()
    assert expiry.states("ELMPA") == {"settled_bank"} and claims(expiry) == {"BIRLO": PENALTY}
    with pytest.raises(Refused, match="was not bridged"):
        expiry.act("record", "ELMPA-261120-A1-DUSD", what="bridged", fee="1")


def test_the_real_cost_of_bridging_replaces_our_figure_and_a_fall_is_refunded(start):
    expiry = start(BIRLO=NEVER, DOGNY={"pays_debits": "10:15"}, provider=UNFUNDED)
    expiry.move_to("2026-11-20 12:00")
    expiry.act("record", DOGNY_EUR, what="bridged", fee="1000")
    assert claims(expiry) == {"BIRLO": PENALTY + 1000}
    expiry.act("record", "BIRLO-261120-S1", what="paid")
    expiry.act("record", DOGNY_EUR, what="bridged", fee="800")
    assert [case.amounts for case in expiry.cases()] == [[["EUR", "800"]]]
    with pytest.raises(Refused, match="nothing to collect"):
        expiry.act("record", "BIRLO-261120-S2", what="paid")
    expiry.act("record", DOGNY_EUR, what="bridged", fee="900")
    expiry.act("record", "BIRLO-261120-S3", what="paid")
    expiry.act("record", DOGNY_EUR, what="bridged", fee="0")
    expiry.finish()
    assert statements(expiry, "BIRLO")[-1]["refunded_eur"] == "900.00"
    assert str(to_the_bank(expiry, "BIRLO-261120-E1-CEUR")[0].amount) == "EUR 800"
    assert not any((expiry.cases(), balance(expiry, "claims:BIRLO"), balance(expiry, "bridging")))
    with pytest.raises(Refused, match="was not bridged"):
        expiry.act("record", EUR_DEBIT, what="bridged", fee="1")


def settled_after_all(expiry, reference):
    expiry.send(status("STLD", reference + "P01"))
    expiry.act("record", reference, what="settled")


@pytest.mark.parametrize("collected", [False, True])
def test_a_correction_that_lowers_the_penalty_refunds_it(start, collected):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 11:00")
    if collected:
        expiry.act("record", "BIRLO-261120-S1", what="paid")
    settled_after_all(expiry, "FX2611000009")  # BIRLO pays EUR 10,000,000
    expiry.finish()
    # What is left is 0.025% of EUR 700,000 and GBP 8,433,050.
    assert (totals(expiry)["penalty"], PENALTY - 2500) == (D("2706.23"), D("2706.23"))
    assert statements(expiry, "BIRLO")[-1]["refunded_eur"] == "2500.00"
    assert balance(expiry, "penalties") == {"EUR": D("-2706.23")}
    refunds = [str(each.amount) for each in to_the_bank(expiry, "BIRLO-261120-E1-CEUR")]
    open_claim = {} if collected else {"BIRLO": D("2706.23")}
    assert (refunds, claims(expiry)) == (["EUR 2,500"] * collected, open_claim)
    assert not expiry.cases("ledger_break") and not balance(expiry, "member:BIRLO")
    if not collected:
        assert "EUR 2,706.23" in expiry.act("record", "BIRLO-261120-S1", what="paid")
    assert not balance(expiry, "claims:BIRLO")


def test_an_invoice_that_was_paid_before_it_was_lowered_is_refunded(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 11:00")
    deadline = expiry.cases("claim")[0].deadline
    expiry.move_to("2026-11-23 11:00")
    settled_after_all(expiry, "FX2611000009")
    expiry.move_to("2026-11-23 12:00")
    assert (
        claims(expiry) == {"BIRLO": PENALTY - 2500}
        and expiry.cases("claim")[0].deadline == deadline
    )
    for amount in ("2706.22", "5206.24"):
        with pytest.raises(Refused, match=r"at least EUR 2,706\.23 and at most EUR 5,206\.23"):
            expiry.act("record", "BIRLO-261120-S1", what="paid", amount=amount)
    assert "pay back EUR 2,500" in expiry.act(
        "record", "BIRLO-261120-S1", what="paid", amount="5206.23"
    )
    with pytest.raises(Refused, match="has been paid"):
        expiry.act("record", "BIRLO-261120-S1", what="paid", amount="2500")
    expiry.finish()
    assert [str(x.amount) for x in to_the_bank(expiry, "BIRLO-261120-E1-CEUR")] == ["EUR 2,500"]
    assert not claims(expiry) and not balance(expiry, "claims:BIRLO")


@pytest.mark.parametrize(("move", "loss"), [("0.02", 200_000), ("-0.02", 0)])
def test_a_buy_in_for_what_had_settled_in_cls_costs_the_member_nothing(start, move, loss):
    book = positions("BIRLO FCEP 100 0", "ALDFR FCEP 0 100")
    expiry = start(edit=book, BIRLO=BOUGHT_IN, market={"move": move})
    expiry.move_to("2026-11-20 11:00")
    if loss:
        pay_in_full(expiry, "BIRLO-261120-F1-DEUR")
    settled_after_all(expiry, expiry.instructions("BIRLO")[0].reference)
    pay_in_full(expiry, "BIRLO-261120-R1-DEUR")
    expiry.finish()
    total = totals(expiry)
    refunded = total.get("market loss, refunded", 0)
    assert (total["penalty"], total["costs"], round(refunded)) == (0, 0, loss)
    refunds = [each.amount.amount for each in to_the_bank(expiry, "BIRLO-261120-E1-CEUR")]
    assert refunds == [refunded] * bool(loss) and not claims(expiry)
    assert balance(expiry, "buy_in:BIRLO") == {"EUR": refunded + (150 if loss else 75)}


def test_only_the_part_of_a_buy_in_that_the_mistake_caused_is_refunded(start):
    book = positions(
        *("BIRLO FCEP 100 0", "ALDFR FCEP 0 100", "BIRLO FCPU 0 100", "ALDFR FCPU 100 0")
    )
    expiry = start(edit=book, BIRLO={**NEVER, "pays_debits": "half"}, market={"move": "0.02"})
    expiry.move_to("2026-11-20 11:00")
    # Of GBP 18,329,000, half was bought in. GBP 8,329,000 of it was never owed.
    settled_after_all(expiry, expiry.instructions("BIRLO")[0].reference)
    pay_in_full(expiry, "BIRLO-261120-R1-DEUR")
    expiry.finish()
    total = totals(expiry)
    assert abs(total["market loss, refunded"] - 200_000) < 1
    assert total["costs"] == 75 - round(75 * D(8_329_000) / 9_164_500, 2)
