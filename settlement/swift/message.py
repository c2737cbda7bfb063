"""A FIN message as it was written, right or wrong."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from settlement.swift.findings import Finding, FinError, quoted
from swift_templates import LAYOUTS

Pairs = tuple[tuple[str, str], ...]

ITEM = re.compile(r"\{([0-9A-Za-z]{1,8}):([^{}]*)\}")


class Source(NamedTuple):
    """Where a message stood in its file, and what the parser had to put up with."""

    line: int = 1
    text_line: int = 2  # of the first field
    flaws: tuple[Finding, ...] = ()
    unread: tuple[str, ...] = ()  # text around the message that belongs to no block or field
    block_lines: Mapping[str, int] | None = None  # only where the blocks are not laid out as usual
    in_lines: bool = False  # the fields were written as `:tag:value`, whatever their tags


@dataclass(frozen=True, slots=True)
class FinMessage:
    """A block is None when it is absent. Line breaks in a value are `\\n`."""

    basic_header: str | None
    application_header: str | None
    user_header: str | None
    fields: Pairs
    trailers: Pairs = ()  # block 5, block S and any other, each with its content
    source: Source = field(default=Source(), compare=False, repr=False)

    @property
    def type(self) -> str:
        """`300`, `ACK` or `NAK`; empty if neither the header nor the fields tell."""
        if (header := self.application_header) and header[1:4].isdecimal():
            return header[1:4]
        if verdict := self.get("451"):
            return {"0": "ACK", "1": "NAK"}.get(verdict, "")
        return self._type_by_marks()

    @property
    def is_output(self) -> bool:
        """Delivered by the network, so that block 1 holds the receiver."""
        return (self.application_header or "")[:1] == "O"

    @property
    def sender(self) -> str:
        """A BIC11, or empty. For an ACK or NAK, the sender of the message that it answers."""
        header = self.application_header or ""
        return _bic(header[14:26] if header[:1] == "O" else (self.basic_header or "")[3:15])

    @property
    def receiver(self) -> str:
        header = self.application_header or ""
        return _bic((self.basic_header or "")[3:15] if header[:1] == "O" else header[4:16])

    @property
    def blocks(self) -> Pairs:
        """Every block but the text, with its content."""
        headers = ("1", self.basic_header), ("2", self.application_header), ("3", self.user_header)
        return (*((name, text) for name, text in headers if text is not None), *self.trailers)

    @property
    def possible_duplicate(self) -> bool:
        return any(tag in ("PDE", "PDM") for tag, _ in self.items("5"))

    def get(self, tag: str) -> str | None:
        """The value of the first field with this tag."""
        for each, value in self.fields:
            if each == tag:
                return value
        return None

    def items(self, block: str) -> Pairs:
        """The `{tag:value}` items of block `3`, `5` or `S`."""
        contents = (text for name, text in self.blocks if name == block)
        return tuple(item for text in contents for item in ITEM.findall(text))

    @property
    def braced(self) -> bool:
        """Most service and system messages write their fields as `{177:...}`, on one line."""
        if self.source.in_lines or not self.fields:
            return False
        return len(tag := self.fields[0][0]) == 3 and tag.isdigit()

    def field_lines(self) -> list[int]:
        """The line of each field in the file, and then the line on which the text ends."""
        own_line = not self.braced
        heights = (value.count("\n") + own_line for _, value in self.fields)
        return list(accumulate(heights, initial=self.source.text_line))

    def block_line(self, block: str) -> int:
        usual = self.source.line if block in ("1", "2", "3", "4") else self.field_lines()[-1]
        return (self.source.block_lines or {}).get(block, usual)

    def _type_by_marks(self) -> str:
        values = dict(self.fields)
        fitting = [
            layout.type
            for layout in LAYOUTS.values()
            if all(
                tag in values and (not codes or values[tag] in codes)
                for tag, codes in layout.marks.items()
            )
        ]
        return fitting[0] if len(fitting) == 1 else ""


def _bic(terminal: str) -> str:
    return terminal[:8] + terminal[9:] if len(terminal) == 12 else ""


def terminal(bic: str, letter: str) -> str:
    """The address of a BIC in a header."""
    # In block 2 an address that is one short would pass, by taking the priority for its own.
    if len(bic) not in (8, 11):
        raise FinError(f"{quoted(bic)} is no BIC: it has {len(bic)} characters, not 8 or 11")
    return f"{bic[:8]}{letter}{bic[8:] or 'XXX'}"
