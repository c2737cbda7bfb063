"""From positions to one instruction per clearing member, pair, kind and rate."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from operator import attrgetter

from settlement.domain.fx.assignment import assign, assignment_seed, lottery_of
from settlement.domain.fx.book import Book, Position, Series
from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.capacity import Size, TooLarge, excesses
from settlement.domain.fx.exercise import Exercise, Refusal
from settlement.domain.fx.instruction import Delivery, Instruction, Kind
from settlement.domain.fx.prices import prices_of, written_strike
from settlement.domain.fx.products import Listing
from settlement.domain.fx.references import instruction_reference
from settlement.domain.money import Money
from settlement.errors import SettlementError

BySeries = Mapping[Series, Sequence[Position]]
SeriesRows = tuple[Series, Sequence[Position]]
Key = tuple[str, str, Kind, Decimal]  # clearing member, pair, kind, rate
_LONG, _SHORT = attrgetter("long"), attrgetter("short")


class UnbalancedBook(SettlementError):
    pass


@dataclass(frozen=True, slots=True)
class Net:
    """Signed from the member's side: positive is what it receives."""

    clearing_member: str
    pair: str
    kind: Kind
    rate: Decimal
    value_date: date
    contracts: int
    base: Money
    quote: Money
    # What goes to delivery, in no particular order. Most runs never need it sorted.
    delivered: BySeries = field(repr=False, compare=False)
    instruction: Instruction | None = None  # none for a net of zero, or a projected one

    @property
    def deliveries(self) -> Sequence[Delivery]:
        """By member, account and series."""
        return sorted(
            Delivery(p.member, p.account, series, p.long, p.short)
            for series, positions in self.delivered.items()
            for p in positions
        )

    @property
    def pay(self) -> Money:
        return -(self.quote if self.contracts > 0 else self.base)

    @property
    def receive(self) -> Money:
        return self.base if self.contracts > 0 else self.quote


@dataclass(frozen=True)
class ExpiryRun:
    month: str
    trade_date: date
    seed: int
    prices: dict[str, Decimal]
    refusals: list[Refusal]
    nets: list[Net]
    instructions: list[Instruction]


def run_expiry(book: Book) -> ExpiryRun:
    """Exercise, assign and net. The book has one row for each account and series."""
    held = by_series(book)
    prices = prices_of(book, {series.product for series in held})
    exercise = Exercise(book)
    groups, contracts = _added_up(book, _delivered(book, held, exercise), prices)
    sizes = (Size(*key, contracts[key]) for key in sorted(groups))
    if found := excesses(sizes, book.settings.pairs, prices):
        raise TooLarge(found)
    projected = _nets(book, groups, contracts, prices)
    trade_date = Calendar.of(book.settings).expiry(book.month)
    nets = _instructed(projected, book.month, trade_date)
    instructions = [net.instruction for net in nets if net.instruction]
    seed, refused = assignment_seed(book), exercise.refusals()
    return ExpiryRun(book.month, trade_date, seed, prices, refused, nets, instructions)


def by_clearing_member(nets: Iterable[Net]) -> defaultdict[str, list[Net]]:
    grouped = defaultdict(list)
    for net in nets:
        grouped[net.clearing_member].append(net)
    return grouped


def by_series(book: Book) -> dict[Series, list[Position]]:
    """The open positions, with each strike written in its one way."""
    held: defaultdict[Series, list[Position]] = defaultdict(list)
    for position in book.positions:
        if position.long or position.short:
            held[position.series].append(position)
    return {_written(series, book): held[series] for series in sorted(held)}


def _written(series: Series, book: Book) -> Series:
    if series.strike is None:
        return series
    listing = book.settings.listings[series.product]
    return series._replace(strike=written_strike(series.strike, listing))


def _open_interest(positions: Sequence[Position]) -> tuple[int, int]:
    return sum(map(_LONG, positions)), sum(map(_SHORT, positions))


def _delivered(book: Book, held: BySeries, exercise: Exercise) -> Iterator[SeriesRows]:
    """A series goes through every step before the next starts, while the CPU has it cached."""
    faults = []
    for series, positions in held.items():
        long, short = _open_interest(positions)
        if long != short:
            faults.append(f"{series} is {long} long and {short} short")
        elif series.put_call:
            yield series, _exercised_and_assigned(book, exercise, series, positions)
        else:
            yield series, positions
    if faults:
        raise UnbalancedBook(
            f"the book does not balance: {'; '.join(faults)}. Look for a missing or mistyped row"
        )


def _exercised_and_assigned(
    book: Book, exercise: Exercise, series: Series, positions: Sequence[Position]
) -> list[Position]:
    exercised = exercise.decide(series, positions)
    if not (total := sum(exercised)):
        return []
    assigned = assign(positions, total, lottery_of(book, series))
    return [
        p if long == p.long and short == p.short else Position(*p[:3], long, short)
        for p, long, short in zip(positions, exercised, assigned, strict=True)
        if long or short
    ]


def net_deliveries(
    book: Book, delivered: Iterable[SeriesRows], prices: Mapping[str, Decimal]
) -> list[Net]:
    """Sorted by clearing member, pair, kind and rate."""
    return _nets(book, *_added_up(book, delivered, prices), prices)


def _added_up(
    book: Book, delivered: Iterable[SeriesRows], prices: Mapping[str, Decimal]
) -> tuple[Mapping[Key, BySeries], Counter[Key]]:
    clearer = {member.id: member.clearing_member for member in book.members.values()}
    groups: dict[Key, dict[Series, list[Position]]] = defaultdict(dict)
    contracts: Counter[Key] = Counter()
    for series, positions in delivered:
        pair = book.settings.listings[series.product].pair
        kind: Kind = "options" if series.put_call else "futures"
        rate = prices[pair] if series.strike is None else series.strike
        for member, rows in _by_clearer(positions, clearer).items():
            key = member, pair, kind, rate
            long, short = _open_interest(rows)
            groups[key][series] = rows
            contracts[key] += (long - short) * series.direction
    return groups, contracts


def _nets(
    book: Book,
    groups: Mapping[Key, BySeries],
    contracts: Counter[Key],
    prices: Mapping[str, Decimal],
) -> list[Net]:
    calendar, pairs = Calendar.of(book.settings), book.settings.pairs
    value_dates = {pair: calendar.value_date(book.month, pair) for pair in prices}
    return [
        _net(key, contracts[key], pairs[key[1]], value_dates[key[1]], groups[key])
        for key in sorted(groups)
    ]


def _by_clearer(
    positions: Iterable[Position], clearer: Mapping[str, str]
) -> dict[str, list[Position]]:
    grouped = defaultdict(list)
    for position in positions:
        grouped[clearer[position.member]].append(position)
    return grouped


def _net(key: Key, contracts: int, listing: Listing, value_date: date, delivered: BySeries) -> Net:
    amount, rate = contracts * listing.contract_size, key[3]
    base, quote = Money(Decimal(amount), listing.base), Money(-amount * rate, listing.quote)
    return Net(*key, value_date, contracts, base, quote, delivered)


def _instructed(nets: Iterable[Net], month: str, trade_date: date) -> list[Net]:
    instructed, number = [], 0
    for net in nets:
        if net.contracts:
            number += 1
            net = with_instruction(net, instruction_reference(month, number), trade_date)
        instructed.append(net)
    return instructed


def with_instruction(net: Net, reference: str, trade_date: date) -> Net:
    """Spelt out, because `dataclasses.replace` is slow for thousands of nets."""
    key = net.clearing_member, net.pair, net.kind, net.rate
    instruction = _instruction(net, reference, trade_date)
    return Net(*key, net.value_date, net.contracts, net.base, net.quote, net.delivered, instruction)


def _instruction(net: Net, reference: str, trade_date: date) -> Instruction:
    return Instruction(
        reference=reference,
        clearing_member=net.clearing_member,
        pair=net.pair,
        kind=net.kind,
        rate=net.rate,
        trade_date=trade_date,
        value_date=net.value_date,
        receive=net.receive,
        pay=net.pay,
    )
