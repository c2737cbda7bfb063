"""A layout as a graph: each slot knows which slots may come next."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from settlement.swift.field_rules import Check, checker
from settlement.swift.message import Pairs
from swift_templates import LAYOUTS
from swift_templates.layout import Field, Layout, Sequence


class PlacedField(NamedTuple):
    address: str  # its sequence and its tag as the standard prints it: `B2/58a`
    tag: str
    value: str


@dataclass(eq=False)
class Slot:
    """One place for a field in a layout."""

    spec: Field
    path: tuple[Sequence, ...]  # the sequences around it, outermost first
    address: str = ""
    checks: dict[str, Check] = field(default_factory=dict)  # by tag
    successors: list["Slot"] = field(default_factory=list)
    by_tag: dict[str, "Slot"] = field(default_factory=dict)  # the successors again

    @property
    def is_opener(self) -> bool:
        return self.spec.tag.startswith("15")

    @property
    def label(self) -> str:
        if self.is_opener:
            return f"{self.spec.tag}, which opens sequence {self.path[0].id},"
        return f"{self.spec.tag} ({self.spec.name})"

    @cached_property
    def gaps(self) -> dict["Slot", tuple["Slot", ...]]:
        """For each later slot, the fewest fields that must stand between this one and that."""
        gaps: dict[Slot, tuple[Slot, ...]] = dict.fromkeys(self.successors, ())
        waiting = deque(self.successors)
        while waiting:
            slot = waiting.popleft()
            for successor in slot.successors:
                if successor not in gaps:
                    gaps[successor] = (*gaps[slot], slot)
                    waiting.append(successor)
        return gaps

    def precede(self, successors: list["Slot"]) -> None:
        self.successors = successors
        self.by_tag = {tag: slot for slot in successors for tag in slot.checks}


class Grammar:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.slots = {slot.address: slot for slot in _slots(layout.sequences, ())}
        order = {slot: place for place, slot in enumerate(self.slots.values())}
        self._order = {address: order[self._anchor(slot)] for address, slot in self.slots.items()}
        self.start, self.end = Slot(Field("start", ""), ()), Slot(Field("end", ""), ())
        self.start.precede(self._link(layout.sequences, "", [self.end]))
        self.never_empty = [
            self._first(sequence, "") for sequence in layout.sequences if sequence.error_if_empty
        ]
        self.by_tag: dict[str, list[Slot]] = {}
        self.by_number: dict[str, list[Slot]] = {}
        for slot in self.slots.values():
            self.by_number.setdefault(slot.spec.tag[:2], []).append(slot)
            for tag in slot.spec.tags:
                self.by_tag.setdefault(tag, []).append(slot)

    def _link(
        self, items: tuple[Field | Sequence, ...], within: str, after: list[Slot]
    ) -> list[Slot]:
        """Links the items from last to first, and returns the slots with which they can begin."""
        for item in reversed(items):
            first = self._first(item, within)
            following = [first, *after] if item.repeats else after
            if isinstance(item, Sequence):
                self._link(item.items, item.id, following)
            else:
                first.precede(following)
            after = [first] if item.mandatory else [first, *after]
        return after

    def _first(self, item: Field | Sequence, within: str) -> Slot:
        if isinstance(item, Sequence):
            return self._first(item.items[0], item.id)
        return self.slots[f"{within}/{item.tag}"]

    def _anchor(self, slot: Slot) -> Slot:
        """The fields of a repeating sequence all sort as its first, and so stay in their turn."""
        repeating = [sequence for sequence in slot.path if sequence.repeats]
        return self._first(repeating[0], "") if repeating else slot

    def compose(self, placed: Iterable[tuple[str, str, str]]) -> Pairs:
        """The fields in the layout's order, with the fields that open their sequences."""
        given = list(placed)
        openers, order = _arrangement(self, tuple([address for address, _, _ in given]))
        fields = [(tag, value) for _, tag, value in given]
        fields += openers
        return tuple([fields[at] for at in order])

    def rank(self, address: str) -> int:
        return self._order[address]


@lru_cache(maxsize=512)
def _arrangement(grammar: Grammar, addresses: tuple[str, ...]) -> tuple[Pairs, tuple[int, ...]]:
    """The openers that these fields need, and the order of all, numbering the openers last.

    A sender's messages have few different sets of fields, so each is worked out once.
    """
    openers: list[tuple[str, str]] = []
    order, sequence = [], None
    for at in sorted(range(len(addresses)), key=lambda at: grammar.rank(addresses[at])):
        slot = grammar.slots[addresses[at]]
        if slot.path[0] is not sequence:
            sequence = slot.path[0]
            order.append(len(addresses) + len(openers))
            openers.append((f"15{sequence.id}", ""))
        if not slot.is_opener:
            order.append(at)
    return tuple(openers), tuple(order)


def _slots(items: tuple[Field | Sequence, ...], path: tuple[Sequence, ...]) -> Iterator[Slot]:
    for item in items:
        if isinstance(item, Sequence):
            yield from _slots(item.items, (*path, item))
        else:
            checks = {tag: checker(tag, item.codes, item.code_error) for tag in item.tags}
            yield Slot(item, path, f"{path[-1].id}/{item.tag}", checks)


@cache
def grammar_of(message_type: str) -> Grammar:
    return Grammar(LAYOUTS[message_type])
