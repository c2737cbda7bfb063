"""Values by path. Paths name no namespace, so that every version and prefix reads alike."""

import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal

from lxml import etree

from settlement.domain.money import Money
from settlement.iso20022.document import Element, XmlError

_NUMBER = re.compile(r"\+?(0{0,30}[0-9]{1,18}(\.[0-9]{0,30})?|\.[0-9]{1,30})")
_DATE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(Z|[+-][0-9]{2}:[0-9]{2})?")
_CURRENCY = re.compile(r"[A-Z]{3}")
_FLAGS = {"true": True, "1": True, "false": False, "0": False, "": False}
_LONGEST_TEXT = 500
_LONGEST_ID = 35


def fault(element: Element, problem: str) -> XmlError:
    return XmlError(f"line {element.sourceline}, {etree.QName(element).localname}: {problem}")


def every(parent: Element, name: str) -> Iterator[Element]:
    return parent.iterchildren("{*}" + name)


def find(parent: Element, *paths: str) -> Element | None:
    """The element at the first of the paths that exists."""
    for path in paths:
        if (found := _follow(parent, path)) is not None:
            return found
    return None


def _follow(element: Element, path: str) -> Element | None:
    for name in path.split("/"):
        if (child := next(every(element, name), None)) is None:
            return None
        element = child
    return element


def need(parent: Element, *paths: str) -> Element:
    if (found := find(parent, *paths)) is None:
        raise fault(parent, f"{paths[0]} is missing")
    return found


def only(parent: Element, name: str) -> Element:
    if (count := sum(1 for _ in every(parent, name))) > 1:
        raise fault(parent, f"there are {count} of {name}: send one payment in each message")
    return need(parent, name)


def content(element: Element | None, longest: int = _LONGEST_TEXT) -> str:
    if element is None:
        return ""
    value = (element.text or "").strip()
    if len(value) > longest:
        raise fault(element, f"{len(value)} characters, where at most {longest} are allowed")
    return value


def text(parent: Element, *paths: str) -> str:
    """An identifier or a code; empty if it is absent."""
    return content(find(parent, *paths), _LONGEST_ID)


def needed_text(parent: Element, *paths: str) -> str:
    if not (value := text(parent, *paths)):
        raise fault(parent, f"{paths[0]} is missing or empty")
    return value


def bic(parent: Element, *paths: str) -> str:
    value = text(parent, *paths)
    return f"{value}XXX" if len(value) == 8 else value


def flag(parent: Element, path: str) -> bool:
    if (value := text(parent, path)) not in _FLAGS:
        raise fault(parent, f"{path} is {value!r}: write true or false")
    return _FLAGS[value]


def number(element: Element) -> Decimal:
    if not _NUMBER.fullmatch(value := content(element)):
        raise fault(element, f"{value!r} is not a number such as 1250.50, of at most 18 digits")
    return Decimal(value)


def money(element: Element) -> Money:
    if not _CURRENCY.fullmatch(currency := element.get("Ccy", "")):
        raise fault(element, f"Ccy is {currency[:10]!r}: give a currency code such as EUR")
    try:
        return Money(number(element), currency)
    except ValueError as error:
        raise fault(element, str(error)) from None


def day(element: Element) -> date:
    return _day(element, content(element))


def _day(element: Element, value: str) -> date:
    match = _DATE.fullmatch(value)
    try:
        return date.fromisoformat(match[1] if match else "")
    except ValueError:
        raise fault(element, f"{value!r} is not a date such as 2026-11-20") from None


def date_of(parent: Element, path: str) -> date | None:
    """Of an element that holds either a Dt or a DtTm."""
    return day_in(find(parent, f"{path}/Dt", f"{path}/DtTm"))


def day_in(element: Element | None) -> date | None:
    """The date as it is written, in whichever zone: it is the bank's day that is meant."""
    if element is None:
        return None
    found = _day(element, content(element).partition("T")[0])
    return found if 1900 < found.year < 9000 else None


def moment(parent: Element, path: str) -> datetime | None:
    element = find(parent, path)
    return None if element is None else as_moment(element, content(element))


def as_moment(element: Element, value: str) -> datetime | None:
    """None without an offset: the sender's zone is not ours to guess."""
    try:
        parsed = datetime.fromisoformat(value.replace("T24:00:00", "T00:00:00"))
    except ValueError:
        raise fault(element, f"{value!r} is not a time such as 2026-11-20T09:30:00+01:00") from None
    # Some systems write the year 1 or 9999 for "not known".
    if parsed.tzinfo is None or not 1900 < parsed.year < 9000:
        return None
    return parsed + timedelta(days="T24:00:00" in value)
