"""The terms in which a layout is written.

A field's address is its innermost sequence and its tag as the standard prints it: `B1/57a`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

ABSENT = None
YES_NO = ("Y", "N")


@dataclass(frozen=True)
class Field:
    tag: str  # `20`, `22A`, or `57a` where there is a choice of options
    name: str
    options: str = ""
    mandatory: bool = False
    repeats: bool = False
    codes: tuple[str, ...] = ()  # for the whole value, or for its first part if it has several
    code_error: str = "T36"

    @property
    def tags(self) -> tuple[str, ...]:
        """What may stand in a message: `57A` and `57J` for `57a`."""
        return tuple(self.tag[:2] + option for option in self.options) or (self.tag,)


@dataclass(frozen=True)
class Sequence:
    """Its first item is always a mandatory field, which marks where it begins."""

    id: str
    name: str
    items: tuple["Field | Sequence", ...]
    mandatory: bool = False
    repeats: bool = False
    error_if_empty: str = ""


@dataclass(frozen=True)
class Rule:
    """A network rule: when every field of `when` has one of its values, `needs` and `bars` apply.

    A sequence is needed or barred through the field that opens it.
    """

    error: str
    when: Mapping[str, tuple[str | None, ...]]
    needs: tuple[str, ...] = ()
    bars: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    type: str
    name: str
    sequences: tuple[Sequence, ...]
    rules: tuple[Rule, ...]
    # What tells this type in a text with no header: tags, with their values where those matter.
    marks: Mapping[str, tuple[str, ...]]
    max_length: int = 10_000


def opener(sequence: str) -> Field:
    return Field(f"15{sequence}", "New sequence", mandatory=True)
