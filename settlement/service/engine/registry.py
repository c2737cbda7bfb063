"""What the areas have registered. Whoever defines a kind of entry looks its entries up here."""

from collections.abc import Iterable
from typing import Any, TypeVar

Entry = TypeVar("Entry")


class Registry:
    """An area is a list of its steps, handlers, listeners, actions and kinds of case."""

    def __init__(self, *areas: Iterable[object]) -> None:
        self._entries = [entry for area in areas for entry in area]
        self._by_kind: dict[type, list[Any]] = {}

    def all(self, kind: type[Entry]) -> list[Entry]:
        """In the order of registration."""
        if kind not in self._by_kind:
            self._by_kind[kind] = [entry for entry in self._entries if isinstance(entry, kind)]
        return self._by_kind[kind]

    def one(self, kind: type[Entry]) -> Entry:
        (entry,) = self.all(kind)
        return entry
