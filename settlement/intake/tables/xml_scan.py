"""XML as a stream of events: no tree, no entities, no network, and a bound on depth."""

from collections.abc import Iterable, Mapping
from typing import Any

from lxml import etree

from settlement.intake import limits
from settlement.intake.faults import Unreadable


class Scanner:
    """Subclasses take elements by their local names."""

    def __init__(self) -> None:
        self._depth = 0

    def opened(self, name: str, attributes: Mapping[str, str]) -> None:
        raise NotImplementedError

    def closed(self, name: str) -> None:
        pass

    def scan(self, chunks: Iterable[bytes]) -> None:
        target: Any = self  # the stubs ask for more methods than lxml does
        parser = etree.XMLParser(target=target, resolve_entities=False, no_network=True)
        try:
            for chunk in chunks:
                parser.feed(chunk)
            parser.close()
        except etree.XMLSyntaxError as error:
            raise Unreadable(
                f"the XML is not well formed ({error.msg})",
                "Save or download the file again",
                error.lineno,
            ) from None

    # What follows is lxml's parser target interface.

    def doctype(self, *declaration: object) -> None:
        raise Unreadable(
            "the XML has a DOCTYPE, and entities are not accepted",
            "Use the file as it was published; a saved web page is not that file",
        )

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.DEPTH:
            problem = f"the XML is nested deeper than the limit of {limits.DEPTH} levels"
            raise Unreadable(problem, "Save or download the file again")
        self.opened(tag[max(tag.rfind("}"), tag.rfind(":")) + 1 :], attributes)

    def end(self, tag: str) -> None:
        self._depth -= 1
        self.closed(tag[max(tag.rfind("}"), tag.rfind(":")) + 1 :])

    def close(self) -> None:
        pass
