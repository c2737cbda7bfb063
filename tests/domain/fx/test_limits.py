from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import product

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from settlement.domain.fx.book import Threshold
from settlement.domain.fx.close_out import CloseOutError
from settlement.domain.fx.limits import LimitError, apply_close_out, close_out, exposures
from settlement.domain.rates import RateError
from tests.domain.fx.books import book, settings

DAY = date(2026, 11, 16)


def alder(held, day=DAY):
    return exposures(held, day)[0]


def limited(held, limit_2):
    return replace(held, settings=settings(limits={"limit_1": 1, "limit_2": limit_2}))


@pytest.mark.parametrize(
    ("day", "breach", "coming", "excess"),
    [
        (11, 0, 2, 0),
        (12, 1, 2, 300),
        (13, 1, 2, 300),
        (15, 1, 2, 300),
        (16, 2, 0, 100),
        (18, 2, 0, 100),
    ],
)
def test_limit_1_holds_from_s_6_and_limit_2_from_s_4(day, breach, coming, excess):
    found = alder(book("ALDFR P1 FCEU 0 8000"), date(2026, 11, day))
    assert (found.breach, found.coming, found.excess_eur) == (breach, coming, excess * 10**6)


@pytest.mark.parametrize(("short", "breach"), [(5000, 0), (5001, 1), (7000, 1), (7001, 2)])
def test_exactly_at_a_limit_is_no_breach(short, breach):
    assert alder(book(f"ALDFR P1 FCEU 0 {short}")).breach == breach


def test_a_member_may_have_limits_of_its_own():
    own = settings(limits={"members": {"ALDFR": {"limit_1": 99_999}}})
    found = exposures(book("ALDFR P1 FCEU 0 1", "BIRLO P1 FCEU 0 1", settings=own), DAY)
    assert [(each.breach, each.excess_eur) for each in found] == [(1, 1), (0, 0), (0, 0)]


def test_exposure_is_gross_over_instructions_with_the_net_short_beside_it():
    found = alder(book("ALDFR P1 FCEU 0 30", "GUMFR P1 FCEU 10 0", "ALDFR P1 FCEF 15 0"))
    assert found.exposure_eur == Decimal("3499837.73")  # EUR 2,000,000 + CHF 1,386,450 / 0.9244
    assert list(map(str, found.net_short)) == ["CHF 1,386,450", "EUR 500,000"]


def test_options_go_by_the_default_threshold_and_shorts_are_assigned_in_full():
    held = book(
        *("ALDFR P1 OCEU P 1.1 4 0", "ALDFR P1 OCEU C 1.09 0 3", "ALDFR P1 OCEU C 1.2 0 50"),
        requests=["15:00 ALDFR P1 OCEU P 1.1 abandon 4"],
        thresholds=[Threshold("ALDFR", "P1", "OCEU", Decimal(1000))],
    )
    assert alder(held).exposure_eur == 700_000


def test_no_figure_comes_from_stale_rates_or_after_expiry():
    held = book("ALDFR P1 FCEU 1 0")
    with pytest.raises(RateError, match="USD is stale"):
        alder(replace(held, rates={date(2026, 11, 2): {"USD": Decimal(1)}}))
    with pytest.raises(LimitError, match="expired on 2026-11-18"):
        alder(held, date(2026, 11, 19))


def proposal(limit, *rows):
    found = close_out(limited(book(*rows), limit), DAY, "ALDFR")
    return found.cures, list(map(str, found.trades))


def test_the_dearest_contracts_go_first_and_only_as_far_as_the_net():
    rows = "ALDFR P1 FCEU 0 50", "ALDFR M1 FCPU 0 40", "GUMFR P1 FCPU 30 0"
    assert proposal(4_500_000, *rows) == (
        True,
        ["10 short FCPU in ALDFR M1", "5 short FCEU in ALDFR P1"],
    )


def test_clients_and_ncms_positions_are_never_closed():
    rows = "ALDFR A1 FCEU 0 50", "GUMFR P1 FCEU 0 50", "ALDFR P1 FCEU 20 5"
    assert proposal(1_000_000, *rows) == (False, ["5 short FCEU in ALDFR P1"])


def test_a_member_within_the_limit_closes_nothing():
    assert proposal(100_000, "ALDFR P1 FCEU 0 1") == (True, [])


def test_a_proposal_does_not_apply_to_positions_that_have_gone():
    proposed = close_out(book("ALDFR P1 FCEU 0 8000"), DAY, "ALDFR")
    for since in ("ALDFR P1 FCEU 0 999", "ALDFR M1 FCEU 0 8000"):
        with pytest.raises(CloseOutError, match="no longer holds"):
            apply_close_out(book(since), proposed)


CONTRACTS = st.sampled_from(["FCEU", "FCPU", "FCUY", "OCEU C 1.05", "OCEU P 1.2", "OCEU C 1.2"])
SIDES = st.tuples(st.integers(0, 3), st.integers(0, 3))
OWN = st.dictionaries(st.tuples(st.sampled_from("PM"), CONTRACTS), SIDES, min_size=2, max_size=3)


@given(OWN, st.dictionaries(CONTRACTS, SIDES, max_size=3), st.integers(20, 99))
def test_no_smaller_close_out_cures_by_brute_force(own, ncm, percent):
    def rows(sizes):
        mine = zip(own, sizes[::2], sizes[1::2], strict=True)
        yield from (f"ALDFR {a}1 {contract} {long} {short}" for (a, contract), long, short in mine)
        yield from (
            f"GUMFR P1 {contract} {long} {short}" for contract, (long, short) in ncm.items()
        )

    sizes = [size for sides in own.values() for size in sides]
    choices = list(product(*(range(size + 1) for size in sizes)))
    held = book(*rows(sizes))
    limit = alder(held).exposure_eur * percent // 100
    assume(limit and len(choices) <= 200)
    outcomes = [(sum(sizes) - sum(left), alder(book(*rows(left))).exposure_eur) for left in choices]
    cures = [closed for closed, after in outcomes if after <= limit]

    proposed = close_out(limited(held, limit), DAY, "ALDFR")

    assert proposed.exposure_after == alder(apply_close_out(held, proposed)).exposure_eur
    assert proposed.cures == bool(cures) == (proposed.exposure_after <= limit)
    if cures:
        assert proposed.contracts == min(cures)
    else:
        assert proposed.exposure_after == min(after for _, after in outcomes)
