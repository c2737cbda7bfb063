"""One clearing day: a pure function from yesterday's state and the day's inputs."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from operator import attrgetter
from typing import Any, TypeVar

from settlement.domain.clearing import cash, fees
from settlement.domain.clearing.booking import Blotter
from settlement.domain.clearing.cash import Cash, Obligation
from settlement.domain.clearing.families import products_of
from settlement.domain.clearing.inputs import Day, Exchange, Market
from settlement.domain.clearing.instruments import Instrument
from settlement.domain.clearing.margin import Margin, margins
from settlement.domain.clearing.prices import DayStopped, Prices
from settlement.domain.clearing.product import Product
from settlement.domain.clearing.sheet import Sheet
from settlement.domain.clearing.state import Fee, Mark, Position, State
from settlement.domain.clearing.transactions import Refusal
from settlement.wording import some

Row = TypeVar("Row")


@dataclass(frozen=True)
class ClearedDay:
    """Every list has a fixed order, so that of the input's rows leaves no trace."""

    state: State
    accepted: int
    refusals: Sequence[Refusal]
    marks: Sequence[Mark]  # of the futures that were held or traded
    cash: Sequence[Cash]
    obligations: Sequence[Obligation]
    fees: Sequence[Fee]  # those that are in this day's cash
    margins: Sequence[Margin]

    @property
    def day(self) -> date:
        return self.state.day


def clear_day(exchange: Exchange, before: State, inputs: Day) -> ClearedDay:
    """Raises `DayStopped` if a price is missing."""
    day, products = inputs.day, products_of(exchange)
    if day <= before.day:
        raise DayStopped(f"{day} cannot be cleared after {before.day}")
    yesterday = Prices(products, before.day, inputs.yesterdays_market, marks=before.marks)
    blotter = Blotter(exchange, products, before.positions, yesterday, inputs)
    # A closing day can move a last day onto one that has run. Its mark was then the final price.
    over = (x for x in before.marks if _last_day(products, x.instrument) < day)
    sheets, prices = blotter.sheets, Prices(products, day, inputs.market, blotter.book_trades, over)
    ending = {each for each in sheets if _last_day(products, each) <= day}
    marks = prices.demand(_need_a_price(sheets, ending), f"{day} is not cleared")

    lines, charged, held_for = list[Cash](), [*before.fees], fees.days_held(exchange, day)
    for each, sheet in sorted(sheets.items()):
        ends = each in ending
        lines += cash.of_sheet(exchange, each, sheet, yesterday.mark(each), marks.get(each), ends)
        charged += fees.of_sheet(sheet, day, held_for, ends)
    collected, accrued = fees.collect(exchange, day, charged)
    lines += fees.as_cash(exchange, collected)
    lines = _grouped(lines, attrgetter("clearing_member", "account"))

    positions = _positions(sheets, sheets.keys() - ending)
    return ClearedDay(
        State(day, positions, list(marks.values()), accrued, _positions(sheets, ending)),
        accepted=len(inputs.transactions) - len(blotter.refusals),
        refusals=blotter.refusals,
        marks=[marks[x] for x in marks if x in sheets and not sheets[x].product.is_option],
        cash=lines,
        obligations=cash.obligations(exchange, day, lines),
        fees=collected,
        margins=sorted(margins(exchange, products, positions, prices)),
    )


def _last_day(products: Mapping[str, Product], instrument: Instrument) -> date:
    return products[instrument.product].last_day(instrument.month)


def _need_a_price(
    sheets: Mapping[Instrument, Sheet], ending: Collection[Instrument]
) -> Iterator[Instrument]:
    """An option is margined and exercised at its future's price, and ends without its own."""
    for instrument, sheet in sheets.items():
        if not (sheet.product.is_option and instrument in ending):
            yield instrument
        yield sheet.product.future_of(instrument)


def _positions(sheets: Mapping[Instrument, Sheet], among: Iterable[Instrument]) -> list[Position]:
    positions = [
        Position(account, instrument, held.long, held.short)
        for instrument in sorted(among)
        for account, held in sheets[instrument].holdings().items()
        if held.long or held.short
    ]
    return _grouped(positions, attrgetter("account"))


def _grouped(rows: Iterable[Row], key: Callable[[Row], Any]) -> list[Row]:
    """As a stable sort, but it compares only the different keys."""
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return [row for each in sorted(groups) for row in groups[each]]


def opening_state(
    exchange: Exchange, positions: Sequence[Position], accrued: Sequence[Fee], eve: Day
) -> State:
    """Positions that were cleared elsewhere, marked at the prices of the day before the first.

    That day's transactions are in the positions already. They only help to work out a price.
    """
    check_opening(exchange, positions, eve.day)
    products = products_of(exchange)
    unpriced = Prices(products, exchange.calendar.add_days(eve.day, -1), Market())
    blotter = Blotter(exchange, products, (), unpriced, eve)
    prices = Prices(products, eve.day, eve.market, blotter.book_trades)
    futures = (p.instrument for p in positions if not products[p.instrument.product].is_option)
    marks = prices.demand(futures, "the opening positions cannot be marked")
    marks |= {each: mark for each in blotter.sheets if (mark := prices.mark(each))}
    return State(eve.day, sorted(positions), sorted(marks.values()), fees.added_up(accrued))


def check_opening(exchange: Exchange, positions: Iterable[Position], eve: date) -> None:
    products, held = products_of(exchange), sorted({each.instrument for each in positions})
    if over := [str(x) for x in held if _last_day(products, x) <= eve]:
        raise DayStopped(
            f"the positions are taken to be those of {eve}, but {some(over)} had ended by then: "
            "begin on an earlier day, or give the positions before this one"
        )
