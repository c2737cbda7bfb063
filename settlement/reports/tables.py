"""CSV that a spreadsheet can open safely."""

import csv
import re
from collections.abc import Iterable
from decimal import Decimal
from io import StringIO
from itertools import chain

from settlement.domain.fx.instruction import Instruction

INSTRUCTION_COLUMNS = (
    *("reference", "clearing_member", "pair", "kind", "rate", "trade_date", "value_date"),
    *("receive_currency", "receive_amount", "pay_currency", "pay_amount"),
)
_FORMULA = re.compile(r"[\t\r]|\s*[=+@-]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def instruction_row(instruction: Instruction) -> list[str]:
    return [
        instruction.reference,
        instruction.clearing_member,
        instruction.pair,
        instruction.kind,
        f"{instruction.rate:f}",
        str(instruction.trade_date),
        str(instruction.value_date),
        instruction.receive.currency,
        instruction.receive.plain,
        instruction.pay.currency,
        instruction.pay.plain,
    ]


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """With CRLF line ends. Text that a spreadsheet would run gets an apostrophe in front."""
    return csv_lines(chain([header], rows))


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def csv_part(cells: Iterable[object]) -> str:
    """Neighbouring cells that many rows share, so that they are checked and quoted once."""
    return csv_lines([cells]).removesuffix("\r\n")


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str) and value[:1].isalnum():
        return value
    text = f"{value:f}" if isinstance(value, Decimal) else str(value)
    runs = _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text)
    return f"'{text}" if runs else text
