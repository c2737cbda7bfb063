"""What the CCP must fund in CLS is urgent from the moment it is known, or may be needed."""

import pytest

from settlement.store import meta
from settlement.store.tables import OutboxRow
from tests.service.parties import NEVER, default_at


def pages(expiry):
    with expiry.stage.service.look() as work:
        sent = work.all(OutboxRow, OutboxRow.queue == "webhook")
        return sum(b'"kind": "funding"' in row.body for row in sent)


def with_a_webhook(expiry):
    with expiry.stage.store.write() as session:
        meta.put(session, meta.WEBHOOK, "yes")
    return expiry


def test_a_funding_need_is_urgent_at_once_and_pages_again_when_it_grows(start):
    expiry = with_a_webhook(start(ELMPA=NEVER, CEDZH=NEVER, DOGNY=NEVER))
    expiry.move_to("2026-11-19 09:00")
    expiry.act("late_delivery", "ELMPA")
    (case,) = expiry.cases("funding")
    assert case.urgent and case.amounts == [["CHF", "4650000"], ["USD", "573621000"]]
    assert case.deadline.isoformat() == "2026-11-20T08:00:00+00:00" and pages(expiry) == 1
    expiry.act("late_delivery", "CEDZH")
    assert pages(expiry) == 2
    expiry.act("late_delivery", "FX2611000020")  # DOGNY receives USD 2,712,500 for EUR
    assert (
        expiry.cases("funding")[0].amounts == [["USD", str(573_621_000 + 222_860_000 - 2_712_500)]]
        and pages(expiry) == 2
    )


@pytest.mark.parametrize("moment", ["2026-11-19T12:00", "2026-11-20T01:00"])
def test_it_is_contingent_as_soon_as_a_member_with_matched_instructions_defaults(start, moment):
    expiry = start(ELMPA=default_at(moment))
    expiry.move_to(moment)
    (case,) = expiry.cases("funding")
    assert case.urgent and case.reason.startswith("contingent") and case.deadline > expiry.now
    assert case.amounts == [["CHF", "4650000"], ["USD", "573621000"]]
    expiry.finish()
    assert not expiry.cases("funding")


def test_the_case_shows_the_most_that_may_be_needed_whichever_defaulter_fails(start):
    at_one = default_at("2026-11-20T01:00")
    expiry = start(ELMPA=at_one, DOGNY=at_one, BIRLO=NEVER)
    expiry.move_to("2026-11-20 01:00")
    (case,) = expiry.cases("funding")
    assert case.reason.startswith("EUR 10,700,000, GBP 8,433,050, so that")
    assert dict(case.amounts) == {
        "EUR": str(10_700_000 + 725_500_000),
        "GBP": "8433050",
        "CHF": str(4_650_000 + 2_949_520 - 1_331_688),
        "USD": str(573_621_000 - 21_249_180),
    }


def test_it_pages_again_when_what_was_contingent_is_certain(start):
    expiry = with_a_webhook(start(ELMPA=default_at("2026-11-20T01:00", funds_cls=False)))
    expiry.move_to("2026-11-20 09:00")
    assert "contingent" not in expiry.cases("funding")[0].reason and pages(expiry) == 2
