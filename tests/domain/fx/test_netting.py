from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.domain.fx.netting import UnbalancedBook, run_expiry
from settlement.domain.fx.references import CANCELLATION, message_reference
from tests.domain.fx.books import book, books, decimals, settings


def legs(held):
    return [
        f"{each.clearing_member} gets {each.receive} for {each.pay} at {each.rate}"
        for each in run_expiry(held).instructions
    ]


@pytest.mark.parametrize(
    ("contract", "buyer", "seller", "usd", "rate"),
    [
        ("FCEU", "2 0", "0 2", "219,360", "1.09680"),
        ("OCEU C 1.05", "2 0", "0 2", "210,000", "1.050"),
        ("OCEU P 1.15", "0 2", "2 0", "230,000", "1.150"),
    ],
)
def test_who_receives_the_base_currency(contract, buyer, seller, usd, rate):
    assert legs(book(f"ALDFR P1 {contract} {buyer}", f"BIRLO P1 {contract} {seller}")) == [
        f"ALDFR gets EUR 200,000 for USD {usd} at {rate}",
        f"BIRLO gets USD {usd} for EUR 200,000 at {rate}",
    ]


def test_a_member_nets_with_its_ncm_and_a_zero_net_has_no_instruction():
    run = run_expiry(book("ALDFR P1 FCEU 7 2", "GUMFR P1 FCEU 0 5"))
    (net,) = run.nets
    assert (net.clearing_member, net.instruction, run.instructions) == ("ALDFR", None, [])
    assert [(each.member, each.contracts) for each in net.deliveries] == [
        ("ALDFR", 5),
        ("GUMFR", -5),
    ]


def test_calls_and_puts_of_a_strike_net_together_but_not_with_futures_at_that_price():
    held = book(
        *("ALDFR P1 FCEU 1 0", "BIRLO P1 FCEU 0 1"),
        *("ALDFR P1 OCEU C 1.0968 5 0", "BIRLO P1 OCEU C 1.0968 0 5"),
        *("ALDFR P1 OCEU P 1.0968 3 0", "BIRLO P1 OCEU P 1.0968 0 3"),
        requests=[f"15:00 ALDFR P1 OCEU {k} 1.0968 exercise {n}" for k, n in (("C", 5), ("P", 3))],
    )
    assert legs(held)[:2] == [
        "ALDFR gets EUR 100,000 for USD 109,680 at 1.09680",
        "ALDFR gets EUR 200,000 for USD 219,360 at 1.0968",
    ]


@pytest.mark.parametrize(
    ("product", "one", "other", "written"),
    [
        ("OCEU", "1.1", "1.10000", "1.100"),
        ("OCEU", "1.10250", "1.1025", "1.1025"),
        ("OCUY", "1.6E+2", "160.000", "160.0"),
    ],
)
def test_a_strike_is_written_one_way_however_it_was_spelt(product, one, other, written):
    run = run_expiry(book(f"ALDFR P1 {product} P {one} 1 0", f"BIRLO P1 {product} P {other} 0 1"))
    assert [str(each.rate) for each in run.instructions] == [written, written]


def test_an_added_pair_has_its_own_size_and_decimals():
    added = {"pair": "GBP/JPY", "future": "FCPY", "option": "OCPY", "contract_size": 10_000}
    held = book(
        *("ALDFR P1 FCPY 3 0", "BIRLO P1 FCPY 0 3"),
        settings=settings(products=[added]),
        prices=decimals({"FCPY": "209.93"}),
    )
    assert legs(held)[0] == "ALDFR gets GBP 30,000 for JPY 6,297,900 at 209.930"


def test_june_2026_has_two_value_dates():
    rows = "ALDFR P1 FCEU 1 0", "BIRLO P1 FCEU 0 1", "ALDFR P1 FCEF 1 0", "BIRLO P1 FCEF 0 1"
    run = run_expiry(book(*rows, month="2026-06"))
    assert {each.pair: each.value_date for each in run.instructions} == {
        "EUR/CHF": date(2026, 6, 19),
        "EUR/USD": date(2026, 6, 22),
    }


def test_every_unbalanced_series_is_named_even_one_that_lapses():
    with pytest.raises(UnbalancedBook, match=r"FCEU is 5 long and 4 short; OCEU C 1\.500 is 0 l"):
        run_expiry(book("ALDFR P1 FCEU 5 4", "ALDFR P1 OCEU C 1.5 0 1"))


def test_references_follow_the_sorted_order_and_no_two_messages_share_one():
    run = run_expiry(book("CEDZH P1 FCEU 1 0", "BIRLO P1 FCEU 3 3", "ALDFR P1 FCEU 0 1"))
    assert [(each.reference, each.clearing_member) for each in run.instructions] == [
        ("FX2611000001", "ALDFR"),
        ("FX2611000002", "CEDZH"),
    ]
    versions = [(type, n) for type in ("MT300", "MT304") for n in (1, 2, CANCELLATION)]
    suffixes = [message_reference("FX2611000001", *each)[12:] for each in versions]
    assert suffixes == ["", "C02", "C99", "P01", "P02", "P99"]


@given(books())
def test_the_ccp_is_flat_in_each_currency_on_each_value_date(held):
    totals = Counter()
    for instruction in run_expiry(held).instructions:
        for leg in instruction.legs:
            totals[instruction.value_date, leg.currency] += leg.amount
    assert set(totals.values()) <= {Decimal(0)}


@given(books())
def test_assigned_equals_exercised_and_no_position_delivers_twice_or_too_much(held):
    positions = {p[:3]: p for p in held.positions}
    open_interest = Counter()
    for net in run_expiry(held).nets:
        for each in net.deliveries:
            position = positions.pop(each[:3])
            assert 0 <= each.long <= position.long
            assert 0 <= each.short <= position.short
            assert each.series.put_call or each == position
            open_interest[each.series] += each.long - each.short
    assert set(open_interest.values()) <= {0}
    assert all(series.put_call for _, _, series in positions), "a future was left out"


@given(books(), st.randoms(use_true_random=True))
def test_row_order_changes_nothing(held, random):
    tables = {name: getattr(held, name) for name in ("positions", "exercises", "thresholds")}
    shuffled = replace(held, **{k: random.sample(rows, len(rows)) for k, rows in tables.items()})
    one, other = run_expiry(held), run_expiry(shuffled)
    assert repr(one) == repr(other)
    assert [net.deliveries for net in one.nets] == [net.deliveries for net in other.nets]
