"""How a record differs from what it was, field by field."""

from collections.abc import Mapping
from typing import NamedTuple

Fields = Mapping[str, str]


class Line(NamedTuple):
    field: str
    old: str
    new: str

    @property
    def differs(self) -> bool:
        return self.old != self.new


class Change(NamedTuple):
    """A record that is new has no fields before, and one that is withdrawn has none after."""

    name: str
    before: Fields
    after: Fields

    @property
    def lines(self) -> list[Line]:
        fields = {**self.before, **self.after}
        return [Line(f, self.before.get(f, ""), self.after.get(f, "")) for f in fields]

    def __str__(self) -> str:
        if not self.before:
            return f"{self.name}: added, {in_words(self.after)}"
        if not self.after:
            return f"{self.name}: withdrawn, was {in_words(self.before)}"
        changed = (line for line in self.lines if line.differs)
        told = (f"{line.field} {line.old or 'none'} -> {line.new or 'none'}" for line in changed)
        return f"{self.name}: {', '.join(told)}"


def in_words(fields: Fields) -> str:
    return ", ".join(f"{field} {value}" for field, value in fields.items() if value) or "none"
