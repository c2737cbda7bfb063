"""What follows from a message's tags alone.

A sender's messages have few different runs of tags, so each is worked out once.
"""

from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import lru_cache

from settlement.swift.grammar import Grammar, Slot
from swift_templates.layout import ABSENT, Rule


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    slots: tuple[Slot, ...]
    addresses: tuple[str, ...]
    quick_tests: tuple[Callable[[str], object], ...]
    rules: tuple[Rule, ...]  # only those that a message with these fields can break


@lru_cache(maxsize=512)
def shape_of(grammar: Grammar, tags: tuple[str, ...]) -> Shape | None:
    """None unless the fields are all there and in order."""
    slots, slot = [], grammar.start
    for tag in tags:
        if tag not in slot.by_tag:
            return None
        slots.append(slot := slot.by_tag[tag])
    if grammar.end not in slot.successors:
        return None
    addresses = tuple(slot.address for slot in slots)
    tests = tuple(slot.checks[tag].is_plain for slot, tag in zip(slots, tags, strict=True))
    rules = tuple(rule for rule in grammar.layout.rules if _can_break(rule, set(addresses)))
    return Shape(tuple(slots), addresses, tests, rules)


def _can_break(rule: Rule, present: Set[str]) -> bool:
    can_apply = all(address in present or ABSENT in cases for address, cases in rule.when.items())
    return can_apply and not (present >= set(rule.needs) and present.isdisjoint(rule.bars))
