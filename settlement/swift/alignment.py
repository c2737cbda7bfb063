"""Fits fields that break their layout into it with the fewest changes.

Stopping at the first surprise, or skipping ahead to the next field that fits, would turn one
slip into a page of findings.
"""

from dataclasses import dataclass
from typing import NamedTuple

from settlement.swift.findings import one_of
from settlement.swift.grammar import Grammar, Slot

# Nearly equal, so that the number of changes decides, and the likelier slip breaks a tie.
_WRONG_OPTION, _MISSING, _STRAY = 9, 10, 11
# How many ways of reading the fields so far are followed up. It bounds the work for each field.
_READINGS = 8


class Fault(NamedTuple):
    at: int  # the index of the field, or of the one before which something is missing
    tag: str
    code: str
    text: str


@dataclass
class Alignment:
    slots: list[Slot | None]  # None for a field that has no place
    missing: list[tuple[int, Slot]]
    faults: list[Fault]


class _Step(NamedTuple):
    cost: int
    before: "_Step | None" = None
    slot: Slot | None = None
    skipped: tuple[Slot, ...] = ()


def align(grammar: Grammar, tags: list[str]) -> Alignment:
    *steps, last = _cheapest_steps(grammar, tags)
    missing = [(at, slot) for at, step in enumerate([*steps, last]) for slot in step.skipped]
    result = Alignment([step.slot for step in steps], missing, [])
    for at, (tag, step) in enumerate(zip(tags, steps, strict=True)):
        if step.slot is None:
            result.faults.append(Fault(at, tag, "T13", _seat_stray(grammar, result, tags, at)))
        elif tag not in step.slot.checks:
            text = f"{tag} is not allowed for {step.slot.label.rstrip(',')}: use "
            result.faults.append(Fault(at, tag, "T13", text + one_of(step.slot.spec.tags)))
    result.faults += [_missing(at, slot) for at, slot in result.missing]
    return result


def _cheapest_steps(grammar: Grammar, tags: list[str]) -> list[_Step]:
    """One step for each field, and one to the end. `best` is by the last slot that was filled."""
    best = {grammar.start: _Step(0)}
    for tag in tags:
        arrivals = {slot: _arrive(best, slot, cost) for slot, cost in _candidates(grammar, tag)}
        best = {slot: _Step(step.cost + _STRAY, step) for slot, step in best.items()}
        for slot, arrival in arrivals.items():
            if arrival and (slot not in best or arrival.cost < best[slot].cost):
                best[slot] = arrival
        if len(best) > _READINGS:
            best = dict(sorted(best.items(), key=lambda each: each[1].cost)[:_READINGS])
    steps, step = [], _arrive(best, grammar.end, 0)
    while step and step.before:
        steps.append(step)
        step = step.before
    return steps[::-1]


def _candidates(grammar: Grammar, tag: str) -> list[tuple[Slot, int]]:
    own = grammar.by_tag.get(tag, [])
    alike = [
        slot
        for slot in grammar.by_number.get(tag[:2], [])
        if slot not in own and (slot.spec.options or (slot.spec.mandatory and not own))
    ]
    return [(slot, 0) for slot in own] + [(slot, _WRONG_OPTION) for slot in alike]


def _arrive(best: dict[Slot, _Step], slot: Slot, cost: int) -> _Step | None:
    ways = (
        _Step(step.cost + cost + _MISSING * len(gap), step, slot, gap)
        for last, step in best.items()
        if (gap := last.gaps.get(slot)) is not None
    )
    return min(ways, key=lambda step: step.cost, default=None)


def _seat_stray(grammar: Grammar, result: Alignment, tags: list[str], at: int) -> str:
    """Gives a field that is only out of order its slot, so that no rule misses it."""
    tag, homes = tags[at], grammar.by_tag.get(tags[at], [])
    if not homes:
        return f"MT{grammar.layout.type} has no field {tag}: remove it"
    wanted = [gap for gap in result.missing if gap[1] in homes]
    if at and tags[at - 1] == tag and not wanted:
        return f"{tag} may not be repeated here: remove one"
    taken = set(result.slots)
    sequences = {slot.path[-1].id for slot in taken if slot}
    free = [slot for slot in homes if slot not in taken and slot.path[-1].id in sequences]
    if wanted:
        result.missing.remove(wanted[0])
    if wanted or free:
        result.slots[at] = slot = wanted[0][1] if wanted else free[0]
        return f"{tag} is out of order: {_proper_place(grammar, slot, taken)}"
    if taken.intersection(homes):
        return f"{tag} is there once too often, or out of order"
    return f"{tag} belongs in sequence {homes[0].path[-1].id}, which is not there"


def _proper_place(grammar: Grammar, slot: Slot, taken: set[Slot | None]) -> str:
    order = list(grammar.slots.values())
    earlier = [each for each in order[: order.index(slot)] if each in taken]
    if not earlier:
        return "it comes first"
    return f"it belongs after {earlier[-1].spec.tag} of sequence {earlier[-1].path[-1].id}"


def _missing(at: int, slot: Slot) -> Fault:
    code = "T13" if all(sequence.mandatory for sequence in slot.path) else "C32"
    where = "" if slot.is_opener else f" from sequence {slot.path[-1].id}"
    return Fault(at, slot.spec.tag, code, f"{slot.label} is missing{where}")
