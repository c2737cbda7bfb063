"""What the three reports share: the name, the header, and XML written as it goes."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from io import BytesIO
from pathlib import Path
from typing import Any

from lxml import etree

from settlement.domain.fx.book import Book
from settlement.domain.members import Member

_TITLES = {
    "CE050": "Expiration Payment vs. Payment",
    "CE051": "FX Transactions & Instructions",
    "CE055": "FX Settlement Limit",
}
_NOT_PRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+")


@dataclass(frozen=True, slots=True)
class Report:
    code: str  # `CE051`
    clearing_member: str
    day: date
    name: str  # `00RPTCE051ALDFR20261118.XML`
    content: bytes = field(repr=False)


def schema_file(code: str) -> Path:
    return Path(__file__).parent / "schemas" / f"{code.lower()}.xsd"


def printable(text: str) -> str:
    """XML cannot carry most control characters, even escaped."""
    return _NOT_PRINTABLE.sub(" ", text)


class Record:
    """An element of plain fields. Filling one again is far quicker than building another."""

    def __init__(self, tag: str, *names: str) -> None:
        self.element = etree.Element(tag)
        self.element.tail = "\n"
        self._fields = [etree.SubElement(self.element, name) for name in names]

    def filled(self, *values: str) -> etree._Element:
        for child, value in zip(self._fields, values, strict=True):
            child.text = value
        return self.element


class Writer:
    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.write: Callable[[etree._Element], None] = stream.write

    @contextmanager
    def group(self, tag: str, **fields: str) -> Iterator[None]:
        with self._stream.element(tag):
            for name, value in fields.items():
                with self._stream.element(name):
                    self._stream.write(printable(value))
            self._stream.write("\n")
            yield
        self._stream.write("\n")

    def record(self, tag: str, **fields: str) -> None:
        self.write(Record(tag, *fields).filled(*map(printable, fields.values())))


def report(
    code: str,
    book: Book,
    member: Member,
    day: date,
    production: bool,
    body: Callable[[Writer], None],
) -> Report:
    content = BytesIO()
    with etree.xmlfile(content, encoding="UTF-8") as stream:
        stream.write_declaration()
        with stream.element(code.lower()):
            stream.write("\n")
            writer = Writer(stream)
            writer.record(
                "rptHdr",
                exchNam=book.settings.ccp.name or book.settings.ccp.bic,
                envText="P" if production else "S",
                rptCod=code,
                rptNam=_TITLES[code],
                membId=member.id,
                membLglNam=member.name,
                rptPrntEffDat=str(day),
                rptPrntRunDat=str(day),
            )
            body(writer)
    content.write(b"\n")
    name = f"00RPT{code}{member.id}{day:%Y%m%d}.XML"
    return Report(code, member.id, day, name, content.getvalue())
