"""Which long options are exercised: by their threshold, then by the holder's requests."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from itertools import compress, count
from operator import attrgetter

from settlement.domain.fx.book import Book, ExerciseRequest, Position, Series
from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.prices import final_price
from settlement.domain.fx.products import Listing
from settlement.domain.money import ZERO

Holder = tuple[str, str]  # member, account
_MEMBER = attrgetter("member")


@dataclass(frozen=True, slots=True)
class Refusal:
    request: ExerciseRequest
    reason: str

    def __str__(self) -> str:
        asked = self.request
        return (
            f"{asked.place + ': ' if asked.place else ''}{asked.member} {asked.account} "
            f"may not {asked.action} {asked.quantity} {asked.series}: {self.reason}"
        )


def in_the_money(series: Series, price: Decimal, listing: Listing) -> Decimal:
    """For one contract, in the quote currency."""
    if series.strike is None:
        return ZERO
    gain = price - series.strike if series.put_call == "C" else series.strike - price
    return max(gain, ZERO) * listing.contract_size


def is_automatic(amount: Decimal, threshold: Decimal) -> bool:
    """A threshold of zero must not exercise what is worthless."""
    return amount > 0 and amount >= threshold


def refusals(book: Book) -> list[Refusal]:
    """While a price is missing, requests are judged by their time and size alone."""
    askers = defaultdict(set)
    for request in book.exercises:
        askers[request.series].add(request.member)
    held = defaultdict(list)
    for position in book.positions if askers else ():
        if position.member in askers.get(position.series, ()) and position.series.put_call:
            held[position.series].append(position)
    return refusals_among(book, held)


def refusals_among(book: Book, held: Mapping[Series, Sequence[Position]]) -> list[Refusal]:
    """As `refusals`, for a caller that has the book's positions by series already."""
    exercise, asked = Exercise(book), {request.series for request in book.exercises}
    for series, positions in held.items():
        if series.put_call and series in asked:
            exercise.decide(series, positions)
    return exercise.refusals()


def _in_order(refusal: Refusal) -> tuple[datetime, str, str, Series, str, int, str]:
    asked = refusal.request
    who = asked.member, asked.account
    return asked.time, *who, asked.series, asked.action, asked.quantity, refusal.reason


class Exercise:
    """A book's thresholds and requests, ready to be applied one series at a time."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._refused: list[Refusal] = []
        self._closes = Calendar.of(book.settings).exercise_closes(book.month)
        self._prices: dict[str, Decimal | None] = {}
        self._thresholds: dict[str, dict[Holder, Decimal]] = defaultdict(dict)
        for each in book.thresholds:
            self._thresholds[each.product][each.member, each.account] = each.min_itm
        self._requests: dict[Series, dict[Holder, list[ExerciseRequest]]] = defaultdict(dict)
        for asked in book.exercises:
            self._requests[asked.series].setdefault((asked.member, asked.account), []).append(asked)

    def decide(self, series: Series, positions: Sequence[Position]) -> list[int]:
        """The contracts that each position exercises. Once for each series."""
        amount = self._in_the_money(series)
        exercised = self._automatic(series, positions, amount or ZERO)
        requests = self._requests.get(series, {})
        members = {member for member, _ in requests}
        might_ask = map(members.__contains__, map(_MEMBER, positions)) if members else ()
        for row in compress(count(), might_ask):
            p = positions[row]
            if p.long and (asked := requests.pop(p[:2], None)):
                exercised[row] = self._apply(asked, p.long, exercised[row], amount is not None)
        return exercised

    def refusals(self) -> list[Refusal]:
        """After every series is decided: a request that is left over met no long option."""
        left = (r for some in self._requests.values() for asked in some.values() for r in asked)
        unheld = [Refusal(request, "it holds no such long option") for request in left]
        return sorted(self._refused + unheld, key=_in_order)

    def _apply(self, asked: list[ExerciseRequest], long: int, exercised: int, priced: bool) -> int:
        for request in _in_time_order(asked, automatic=exercised > 0):
            if reason := self._objection(request, long, exercised if priced else None):
                self._refused.append(Refusal(request, reason))
            else:
                exercised += request.quantity if request.action == "exercise" else -request.quantity
        return exercised

    def _in_the_money(self, series: Series) -> Decimal | None:
        listing = self._book.settings.listings[series.product]
        if listing.pair not in self._prices:
            self._prices[listing.pair] = final_price(self._book, listing)
        price = self._prices[listing.pair]
        return None if price is None else in_the_money(series, price, listing)

    def _automatic(self, series: Series, held: Sequence[Position], amount: Decimal) -> list[int]:
        usual = is_automatic(amount, self._book.settings.exercise.threshold)
        own = self._thresholds[series.product]
        if not own or not amount:
            return [p.long for p in held] if usual else [0] * len(held)
        unusual = {who for who, least in own.items() if is_automatic(amount, least) != usual}
        return [p.long if usual != (p[:2] in unusual) else 0 for p in held]

    def _objection(self, request: ExerciseRequest, long: int, exercised: int | None) -> str:
        if request.time > self._closes:
            late = request.time.astimezone(self._closes.tzinfo)
            return (
                f"it asked at {late:%Y-%m-%d %H:%M:%S %Z}, "
                f"after the deadline of {self._closes:%Y-%m-%d %H:%M %Z}"
            )
        clearer = self._book.members[request.member].clearing_member
        if (default := self._book.defaults.get(clearer)) and request.time > default:
            since = default.astimezone(self._closes.tzinfo)
            return f"{clearer} has been in default since {since:%Y-%m-%d %H:%M %Z}"
        if request.quantity > long:
            return f"that is more than its position of {long}"
        if exercised is None:
            return ""
        if request.action == "abandon" and request.quantity > exercised:
            return f"{exercised} of its {long} contracts would be exercised"
        if request.action == "exercise" and request.quantity > long - exercised:
            return f"{exercised} of its {long} contracts are exercised already"
        return ""


def _in_time_order(requests: Iterable[ExerciseRequest], automatic: bool) -> list[ExerciseRequest]:
    """At one instant: what departs from the automatic outcome first, and the smaller first."""
    takes_back = "exercise" if automatic else "abandon"
    return sorted(
        requests, key=lambda r: (r.time.astimezone(UTC), r.action == takes_back, r.quantity)
    )
