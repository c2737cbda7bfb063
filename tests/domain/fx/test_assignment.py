from collections import Counter
from itertools import combinations
from math import comb
from statistics import NormalDist

import pytest

from settlement.domain.fx.lottery import Lottery
from settlement.domain.fx.netting import run_expiry
from tests.domain.fx.books import book, settings

# So that a thousand million of them fit an MT300.
SMALL_CONTRACTS = {"pair": "EUR/USD", "future": "FCEU", "option": "OCEU", "contract_size": 1000}


def option_book(shorts, exercised, seed=None, strikes=("1.2",)):
    rows = [f"BIRLO A{n} OCEU C {k} 0 {size}" for k in strikes for n, size in enumerate(shorts)]
    return book(
        *rows,
        *(f"ALDFR P1 OCEU C {k} {sum(shorts)} 0" for k in strikes),
        requests=[f"15:00 ALDFR P1 OCEU C {k} exercise {exercised}" for k in strikes],
        settings=settings(exercise={"assignment_seed": seed}, products=[SMALL_CONTRACTS]),
    )


def assigned(held):
    """By strike, then by account."""
    nets = [net for net in run_expiry(held).nets if net.clearing_member == "BIRLO"]
    return [{each.account: each.short for each in net.deliveries} for net in nets]


def fits(seen, chances):
    """Pearson's test, which a fair draw fails once in 10,000. Rare outcomes count as one."""
    assert seen.keys() <= chances.keys()
    draws = seen.total()
    cells = [(seen[key], chance * draws) for key, chance in chances.items() if chance * draws >= 5]
    rest = draws - sum(expected for _, expected in cells)
    cells += [(draws - sum(n for n, _ in cells), rest)] if rest > 1 else []
    spread = 2 / (9 * (len(cells) - 1))
    bound = (len(cells) - 1) * (1 - spread + 3.72 * spread**0.5) ** 3  # Wilson and Hilferty
    return sum((n - expected) ** 2 / expected for n, expected in cells) < bound


def test_every_set_of_short_contracts_is_equally_likely():
    shorts, exercised = (1, 3, 5, 7), 8
    contracts = [f"A{n}" for n, size in enumerate(shorts) for _ in range(size)]
    ways = Counter(frozenset(Counter(s).items()) for s in combinations(contracts, exercised))
    strikes = [f"1.{n}" for n in range(20_000, 22_000)]  # each series is a draw of its own
    draws = assigned(option_book(shorts, exercised, strikes=strikes))
    seen = Counter(frozenset(draw.items()) for draw in draws)
    assert fits(seen, {outcome: n / ways.total() for outcome, n in ways.items()})


def test_halving_the_positions_is_as_fair_as_picking_contracts():
    shorts, exercised = (20, 30, 40), 50
    strikes = [f"1.{n}" for n in range(20_000, 21_500)]
    draws = assigned(option_book(shorts, exercised, strikes=strikes))
    for number, size in enumerate(shorts):
        ways = {n: comb(size, n) * comb(90 - size, exercised - n) for n in range(size + 1)}
        seen = Counter(draw.get(f"A{number}", 0) for draw in draws)
        assert fits(seen, {n: count / comb(90, exercised) for n, count in ways.items()})


@pytest.mark.parametrize(
    ("first", "second", "drawn"),
    [(4, 9, 3), (4, 9, 10), (1, 30, 12), (30, 2, 12), (40, 60, 50), (900, 5000, 700)],
)
def test_the_draw_follows_the_hypergeometric_law(first, second, drawn):
    lottery, ways = Lottery("law"), comb(first + second, drawn)
    seen = Counter(lottery.from_first(first, second, drawn) for _ in range(5000))
    chances = {n: comb(first, n) * comb(second, drawn - n) / ways for n in range(drawn + 1)}
    assert fits(seen, {n: chance for n, chance in chances.items() if chance})


def test_the_draw_follows_the_law_for_a_billion_contracts():
    lottery, first, second, drawn = Lottery("huge"), 10**9, 3 * 10**9, 2 * 10**9
    law = NormalDist(drawn / 4, (drawn * 3 / 32) ** 0.5)
    deciles = (int(10 * law.cdf(lottery.from_first(first, second, drawn))) for _ in range(500))
    assert fits(Counter(deciles), dict.fromkeys(range(10), 0.1))


def test_a_stored_seed_gives_for_ever_what_it_gave():
    assert assigned(option_book((10, 20, 30), 20)) == [{"A0": 6, "A1": 5, "A2": 9}]
    huge = option_book((10**9, 10**9, 7), 10**9, seed=0)
    assert assigned(huge) == [{"A0": 499986560, "A1": 500013439, "A2": 1}]


def test_the_seed_is_the_month_unless_one_is_set():
    def run(seed):
        return option_book((1000, 2000, 3000), 2500, seed)

    assert [run_expiry(run(seed)).seed for seed in (None, 0)] == [202611, 0]
    assert assigned(run(None)) == assigned(run(202611)) != assigned(run(0))


def test_neither_another_series_nor_the_spelling_of_the_strike_changes_a_draw():
    shorts = (1000, 2000, 3000)
    (alone,) = assigned(option_book(shorts, 2500, strikes=["1.2"]))
    other, beside = assigned(option_book(shorts, 2500, strikes=["1.15", "1.20000"]))
    assert alone == beside != other
