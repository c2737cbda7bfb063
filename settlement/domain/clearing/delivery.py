"""Handing the front month's FX positions and prices to the limit test and the expiry."""

from collections.abc import Mapping, Sequence

from settlement.domain.clearing.inputs import Exchange
from settlement.domain.clearing.instruments import Instrument
from settlement.domain.clearing.state import State
from settlement.domain.fx import book as fx
from settlement.domain.fx.prices import written_strike


def front_book(
    exchange: Exchange,
    state: State,
    exercises: Mapping[str, Sequence[fx.ExerciseRequest]],
    thresholds: Sequence[fx.Threshold],
) -> fx.Book:
    """On the expiry day it has the positions that go to delivery, and the final prices."""
    month, listings = exchange.calendar.front_month(state.day), exchange.settings.listings

    def is_due(instrument: Instrument) -> bool:
        return instrument.month == month and instrument.product in listings

    def series(instrument: Instrument) -> fx.Series:
        product, _, put_call, strike = instrument
        return fx.Series(product, put_call, strike and written_strike(strike, listings[product]))

    held = [each for each in (*state.positions, *state.ended) if is_due(each.instrument)]
    named = {instrument: series(instrument) for instrument in {p.instrument for p in held}}
    futures = (x for x in state.marks if is_due(x.instrument) and not x.instrument.put_call)
    return fx.Book(
        month,
        exchange.settings,
        exchange.members,
        accounts=(),
        positions=[
            fx.Position(account.member, account.name, named[instrument], long, short)
            for account, instrument, long, short in held
        ],
        prices={mark.instrument.product: mark.price for mark in futures},
        exercises=exercises.get(month, ()),
        thresholds=thresholds,
    )
