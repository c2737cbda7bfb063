"""The text of an MT300 or MT304, laid against its layout and checked field by field."""

from collections.abc import Sequence
from functools import cached_property
from operator import call

from settlement.swift.alignment import align
from settlement.swift.findings import Finding
from settlement.swift.grammar import Slot, grammar_of
from settlement.swift.message import FinMessage
from settlement.swift.notation import character_problems
from settlement.swift.shapes import Shape, shape_of


class Reading:
    def __init__(self, message: FinMessage, message_type: str) -> None:
        self.message = message
        self.grammar = grammar_of(message_type)
        self.findings: list[Finding] = []
        # Addresses with a finding. No further rule builds on them.
        self.faulty: set[str] = set()
        # The indexes of fields that are valid on their own, but did not pass the quick test.
        self.unusual: list[int] = []
        self.tags: tuple[str, ...]
        self.texts: tuple[str, ...]
        self.tags, self.texts = zip(*message.fields)  # noqa: B905 - all are pairs; strict= is slow
        self.shape = shape_of(self.grammar, self.tags)
        self.values: dict[str, str]  # by address; of a repeated field, the last
        self.slots: Sequence[Slot | None] = self._fill(self.shape) if self.shape else self._align()

    def sound(self, address: str) -> str | None:
        """The value, if the field is there and has no finding."""
        return None if address in self.faulty else self.values.get(address)

    def index(self, address: str) -> int:
        return self.slots.index(self.grammar.slots[address])

    def tag(self, address: str) -> str:
        return self.tags[self.index(address)]

    def indexes(self, address: str) -> list[int]:
        """Of a field that repeats."""
        wanted = self.grammar.slots[address]
        return [index for index, slot in enumerate(self.slots) if slot is wanted]

    def report(self, address: str, code: str, text: str) -> None:
        self.report_at(self.index(address), self.tag(address), code, text)

    def report_at(self, index: int, tag: str, code: str, text: str) -> None:
        self.findings.append(Finding(self._lines[index], tag, code, text))

    @cached_property
    def _lines(self) -> list[int]:
        return self.message.field_lines()

    def _fill(self, shape: Shape) -> Sequence[Slot]:
        self.values = dict(zip(shape.addresses, self.texts))  # noqa: B905
        if not all(map(call, shape.quick_tests, self.texts)):
            for index, is_plain in enumerate(map(call, shape.quick_tests, self.texts)):
                if not is_plain:
                    self._check(index, shape.slots[index])
        return shape.slots

    def _align(self) -> list[Slot | None]:
        alignment = align(self.grammar, list(self.tags))
        self.values = {}
        for fault in alignment.faults:
            self.report_at(*fault)
        self.faulty.update(slot.address for _, slot in alignment.missing)
        for index, slot in enumerate(alignment.slots):
            if slot:
                self.values[slot.address] = self.texts[index]
            self._check(index, slot)
        return alignment.slots

    def _check(self, index: int, slot: Slot | None) -> None:
        tag, value = self.message.fields[index]
        check = slot.checks.get(tag) if slot else None
        problems = check.problems(value) if check else character_problems(value)
        if slot and (problems or not check):
            self.faulty.add(slot.address)
        elif slot:
            self.unusual.append(index)
        for code, text in problems:
            self.report_at(index, tag, code, text)
