"""Why an instruction does not match: the nearest alleged instruction, and how it differs."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from settlement.domain.money import Money

Field = Literal["amount", "value_date", "direction", "party"]

_NEIGHBOURS = 3  # tried on each side by size, so that pairing is not quadratic


@dataclass(frozen=True, slots=True)
class Side:
    """A member's side of a deal: as we expect it, or as it was instructed."""

    reference: str
    party: str
    value_date: date
    buys: Money
    sells: Money

    @property
    def legs(self) -> list[Money]:
        return sorted((self.buys, self.sells), key=lambda money: money.currency)

    @property
    def currencies(self) -> tuple[str, ...]:
        return tuple(leg.currency for leg in self.legs)


class Difference(NamedTuple):
    field: Field
    ours: str
    theirs: str


@dataclass(frozen=True, slots=True)
class Diagnosis:
    ours: Side
    theirs: Side | None

    @property
    def differences(self) -> list[Difference]:
        return list(_differences(self.ours, self.theirs)) if self.theirs else []

    @property
    def problem(self) -> str:
        if self.theirs is None:
            return "not instructed"
        named = [f"{_WORDS[d.field]}: {d.theirs} instead of {d.ours}" for d in self.differences]
        return "; ".join(named) or "instructed with the same terms, but not matched yet"


_WORDS = {
    "amount": "wrong amount",
    "value_date": "wrong value date",
    "direction": "reversed direction",
    "party": "wrong party",
}


def _differences(ours: Side, theirs: Side) -> Iterator[Difference]:
    if ours.party != theirs.party:
        yield Difference("party", ours.party, theirs.party)
    if ours.value_date != theirs.value_date:
        yield Difference("value_date", str(ours.value_date), str(theirs.value_date))
    if ours.buys.currency != theirs.buys.currency:
        yield Difference("direction", f"buys {ours.buys.currency}", f"buys {theirs.buys.currency}")
    for our_leg, their_leg in zip(ours.legs, theirs.legs, strict=True):
        if our_leg != their_leg:
            yield Difference("amount", str(our_leg), str(their_leg))


def diagnose(ours: Sequence[Side], alleged: Sequence[Side]) -> list[Diagnosis]:
    """Closest pairs first; each alleged instruction explains at most one of ours."""
    paired: dict[str, Side] = {}
    taken: set[str] = set()
    for our, their in sorted(_candidates(ours, alleged), key=lambda pair: _distance(*pair)):
        if our.reference not in paired and their.reference not in taken:
            paired[our.reference] = their
            taken.add(their.reference)
    return [Diagnosis(our, paired.get(our.reference)) for our in ours]


def _candidates(ours: Sequence[Side], alleged: Sequence[Side]) -> Iterator[tuple[Side, Side]]:
    by_party: defaultdict[tuple[str, ...], list[Side]] = defaultdict(list)
    by_leg: defaultdict[tuple[str, Money], list[Side]] = defaultdict(list)
    by_terms: defaultdict[tuple[Money, Money], list[Side]] = defaultdict(list)
    members = {our.party for our in ours}
    for their in sorted(alleged, key=_size):
        by_party[their.party, *their.currencies].append(their)
        for leg in their.legs:
            by_leg[their.party, leg].append(their)
        # Another member's mistake must not be taken for, and shown to, this one.
        if their.party not in members:
            by_terms[their.buys, their.sells].append(their)
    for our in ours:
        own = by_party[our.party, *our.currencies]
        place = bisect_left(own, _size(our), key=_size)
        near = own[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS]
        for leg in our.legs:
            near += by_leg[our.party, leg][: 2 * _NEIGHBOURS]
        near += by_terms[our.buys, our.sells][: 2 * _NEIGHBOURS]
        yield from ((our, their) for their in near if their.currencies == our.currencies)


def _size(side: Side) -> tuple[Decimal, ...]:
    return tuple(leg.amount for leg in side.legs)


def _distance(ours: Side, theirs: Side) -> tuple[int, Decimal, bool, str, str]:
    sizes = zip(_size(ours), _size(theirs), strict=True)
    gap = sum((abs(our - their) / our for our, their in sizes), Decimal(0))
    fields = {difference.field for difference in _differences(ours, theirs)}
    other_bank = ours.party[:8] != theirs.party[:8]
    return len(fields), gap, other_bank, ours.reference, theirs.reference
