"""What a workbook's number format makes a cell show, where that is not what the cell stores."""

import operator
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from settlement.intake.tables.cells import Cell

_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|e[-+]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?[0-9]+(?:\.[0-9]+)?)\]")
_COMPARE = {
    **{"<": operator.lt, "<=": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "<>": operator.ne},
}
_SIGNS = {"general": "@", "e+": "E", "e-": "E", "*0": "*", **{sign: sign for sign in "0#?.,%/@"}}
_LITERAL = "'"
_SCALED = re.compile(r"%|[0#?],++(?![0#?])")


class _Section(NamedTuple):
    """One of a format's parts between semicolons."""

    written: str
    signs: str  # a character for each token that shows: its own, or _LITERAL
    literals: tuple[str, ...]  # what each of those shows whatever the value

    def applies_to(self, value: Decimal) -> bool:
        condition = _CONDITION.search(self.written)
        return not condition or _COMPARE[condition[1]](value, Decimal(condition[2]))


def _literal(token: str) -> str:
    if token.startswith("["):  # a colour or a condition, or a currency with its locale
        return token[2:-1].partition("-")[0] if token.startswith("[$") else ""
    return "" if token[0] in "_*" else token.removeprefix("\\").strip('"')


def _section(tokens: list[str]) -> _Section:
    shown = [token for token in tokens if token.lower() in _SIGNS or _literal(token)]
    signs = "".join(_SIGNS.get(token.lower(), _LITERAL) for token in shown)
    literals = ("" if token.lower() in _SIGNS else _literal(token) for token in shown)
    return _Section("".join(tokens), signs, tuple(literals))


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[_Section]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return list(map(_section, parts))


def _section_for(value: Decimal, code: str) -> _Section:
    sections = _sections(code)
    if _CONDITION.search(code):
        return next((each for each in sections if each.applies_to(value)), sections[-1])
    return sections[2] if not value and len(sections) > 2 else sections[0]


def _number(cell: Cell) -> Decimal | None:
    if isinstance(cell, str) and cell.isascii() and cell.isdigit():
        return Decimal(cell)
    return cell if isinstance(cell, Decimal) else None


@lru_cache(maxsize=1024)
def text_format(code: str) -> str:
    """The part of a format that applies to text. Empty if it shows text as it is."""
    sections = _sections(code)
    last = sections[-1]
    if len(sections) < 4 and "@" not in last.written:
        return ""
    if "@" not in last.signs:
        return ";;;"
    return last.written if "".join(last.literals).strip() else ""


@lru_cache(maxsize=4096)
def disguises(cell: Cell, code: str) -> bool:
    """Whether a number is hidden, or seems to be of another size. Rounding does not count."""
    if not (value := _number(cell)):
        return False
    _, signs, literals = _section_for(value, code)
    hidden = not re.search("[0#?@]", signs)
    return hidden or bool(_SCALED.search(signs) or re.search("[0-9]", "".join(literals)))


def as_shown(cell: Cell, code: str) -> str | None:
    """An account or another code as its cell shows it. None if that cannot be what is meant."""
    value, stored = _number(cell), str(cell)
    section = _section_for(value or Decimal(0), code)
    if "@" in section.signs and (value is not None or "@" in section.written):
        pairs = zip(section.signs, section.literals, strict=True)
        return "".join(stored if sign == "@" else literal for sign, literal in pairs)
    if value is None or _SCALED.search(section.signs) or re.search(r"[/*]|\..*\.", section.signs):
        return None
    if value < 0 or "E+" in stored:  # an account's own check refuses what has lost digits
        return stored
    if "E" in section.signs:
        # A spreadsheet gives this format to what it reads as 1.23457E+11, and adds the zeros.
        return stored if stored.isdigit() and not stored.endswith("0") else None
    return _laid_out(f"{value:f}", section) if re.search("[0#?]", section.signs) else None


def _laid_out(number: str, section: _Section) -> str | None:
    """Thousands separators, and the decimals of a whole number, are no part of a code."""
    digits, _, decimals = number.partition(".")
    whole, _, rest = section.signs.partition(".")
    if len(decimals) > len(re.findall("[0#?]", rest)):
        return None
    places = [at for at, sign in enumerate(whole) if sign in "0#?"]
    if not places:
        return None
    shown = list(section.literals)
    for at in reversed(places):
        own = digits if at == places[0] else digits[-1:]
        shown[at], digits = own or ("0" if whole[at] == "0" else ""), digits[:-1]
    if decimals:
        shown[len(whole)] = "." + decimals.ljust(rest.count("0"), "0")
    return "".join(shown)
