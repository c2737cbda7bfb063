"""The ways in which a feed delivers one day's transactions and prices."""

from datetime import timedelta

from tests.promises.clearing.tables import Tables
from tests.promises.days import at, eve_of
from tests.promises.draw import Deed


def _load(moment, *tables):
    return Deed(moment, "load", (Tables(*tables),))


def _after_the_run(dice, day):
    """The longest wait lets the next day's tables overtake."""
    return at(day, "22:15") + timedelta(minutes=dice.choice((0, 20, 570, 590, 800, 1500)))


def on_time(dice, day, trades, prices):
    yield _load(at(day, "22:01"), day, trades, prices)


def twice(dice, day, trades, prices):
    yield from on_time(dice, day, trades, prices)
    again = dice.choice((at(day, "22:10"), _after_the_run(dice, day)))
    yield _load(again, day, trades[::-1], prices)


def in_pieces(dice, day, trades, prices):
    """The last piece repeats some of the first."""
    noon = at(day, "12:30")
    if morning := [trade for trade in trades if trade.time <= noon]:
        yield _load(noon, day, morning)
    yield _load(at(day, "22:02"), day, None, prices)
    yield _load(at(day, "22:05"), day, [x for x in trades if x not in morning[:-1]])


def late(dice, day, trades, prices):
    yield _load(_after_the_run(dice, day), day, trades, prices)


def late_transactions(dice, day, trades, prices):
    yield _load(at(day, "22:01"), day, None, prices)
    yield _load(_after_the_run(dice, day), day, trades, None if trades else prices)


def with_yesterdays_transactions(dice, day, trades, prices):
    """One job has replaced its file in the folder, and the other has not."""
    yield _load(at(day, "22:01"), day, dice.traded.get(eve_of(day)) or None, prices)
    yield from late(dice, day, trades, prices)


def with_stragglers(dice, day, trades, prices):
    yield from on_time(dice, day, trades[2:], prices)
    yield _load(_after_the_run(dice, day), day, trades, prices)


def too_early(dice, day, trades, prices):
    yield _load(at(day, "22:00"), day, trades, prices)
    yield from late(dice, day, trades, prices)


def confirmed(dice, day, trades, prices):
    """It comes after any withdrawal, which would void it."""
    yield _load(at(day, "22:00"), day, trades, prices)
    yield Deed(at(day, dice.choice(("22:14", "23:00"))), "confirm", (day,))
    yield Deed(at(day, "23:10"), "confirm", (day,))


def with_a_correction(dice, day, trades, prices):
    series, other = dice.choice(list(prices)), dice.choice((at(day, "22:10"), None))
    wrong = dice.near(series, prices[series], 20)
    yield from on_time(dice, day, trades, prices | {series: wrong})
    yield _load(other or _after_the_run(dice, day), day, None, {series: prices[series]})


def without_a_price(dice, day, trades, prices):
    missing = dice.choice(list(prices))
    yield from on_time(dice, day, trades, {x: prices[x] for x in prices if x != missing})
    yield _load(_after_the_run(dice, day), day, None, {missing: prices[missing]})


HABITS = (
    twice,
    in_pieces,
    late,
    late_transactions,
    with_yesterdays_transactions,
    with_stragglers,
    too_early,
    confirmed,
    with_a_correction,
    without_a_price,
)
