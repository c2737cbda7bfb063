"""How a book differs from the one before it: positions in sums, and the rest line by line."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from settlement.domain.fx.book import Book, Position
from settlement.store.books import differences
from settlement.wording import at_most, count, some

_MOST_MEMBERS = 6


class BookChanges:
    """`lines` is empty only if the two are the same. A first book is told by its positions."""

    def __init__(self, old: Book | None, new: Book, positions: list[str] | None = None) -> None:
        """`positions` are the lines of `position_changes`, if they are known already."""
        self.positions = position_changes(old, new) if positions is None else positions
        self.prices = [*_given_prices(old, new), *_closing_minute(old, new)] if old else []
        rest = differences(_rest_of(old), _rest_of(new)) if old else []
        self.lines = [*self.positions, *self.prices, *at_most(rest)]


def position_changes(old: Book | None, new: Book) -> list[str]:
    return list(_positions(old.positions if old else None, new.positions))


def _rest_of(book: Book) -> Book:
    return replace(book, positions=(), prices={}, trades=(), quotes=())


def _given_prices(old: Book, new: Book) -> Iterator[str]:
    for future in sorted(old.prices.keys() | new.prices.keys()):
        before, after = old.prices.get(future, "none"), new.prices.get(future, "none")
        if before != after:
            yield f"price {future}: {before} -> {after}"


def _closing_minute(old: Book, new: Book) -> Iterator[str]:
    for name in ("trades", "quotes"):
        before, after = Counter(getattr(old, name)), Counter(getattr(new, name))
        if before != after:
            yield f"{name}: {(after - before).total():,} new, {(before - after).total():,} gone"


def _positions(old: Sequence[Position] | None, new: Sequence[Position]) -> Iterator[str]:
    before, after = _by_product(old or ()), _by_product(new)
    for product in sorted(before.keys() | after.keys()):
        was, now = before[product], after[product]
        if old is None:
            yield f"positions {product}: {_open(now):,} open contracts in {count(len(now), 'row')}"
        elif was != now:
            rows = len({(p.member, p.account, p.series) for p in was ^ now})
            told = f"{_open(was):,} -> {_open(now):,} open contracts; {count(rows, 'row')} changed"
            yield f"positions {product}: {told}{_moves(was - now, now - was)}"


def _by_product(positions: Sequence[Position]) -> defaultdict[str, set[Position]]:
    found = defaultdict(set)
    for position in positions:
        found[position.series.product].add(position)
    return found


def _open(positions: set[Position]) -> int:
    return sum(position.long for position in positions)


def _moves(gone: set[Position], come: set[Position]) -> str:
    """Long less short, the largest moves first."""
    moved = Counter[str]()
    for sign, positions in ((-1, gone), (1, come)):
        for position in positions:
            moved[position.member] += sign * (position.long - position.short)
    largest = sorted(moved.items(), key=lambda each: (-abs(each[1]), each[0]))
    told = [f"{member} {contracts:+,}" for member, contracts in largest if contracts]
    return f"; net {some(told, _MOST_MEMBERS)}" if told else ""
