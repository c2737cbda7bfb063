"""Splits a file into messages and fields. It judges nothing and drops nothing."""

import re
from bisect import bisect
from dataclasses import replace

from settlement.swift.decoding import MAX_MESSAGE, MAX_MESSAGES, plain_text
from settlement.swift.findings import Finding, FinError
from settlement.swift.irregular import GAP, TAG, IrregularMessage
from settlement.swift.margins import without_margins
from settlement.swift.message import FinMessage, Source

_ITEMS = r"(?:\{[^{}\n]*+\})*+"

# A message laid out as the standard says, with nothing but another message after it.
_REGULAR = re.compile(
    rf"\{{1:([^{{}}\n]*+)\}}\{{2:([^{{}}\n]*+)\}}(?:\{{3:({_ITEMS})\}})?"
    rf"\{{4:(\n[^}}]*+)(?<=\n-)\}}(?:\{{5:({_ITEMS})\}})?{GAP}(?=\{{1:|\Z)"
)
_GAP = re.compile(GAP)


def parse(data: bytes | str) -> list[FinMessage]:
    """Every message in a file. Raises FinError if there is none, or past a limit of size."""
    text, indented_lines = without_margins(plain_text(data))
    messages: list[FinMessage] = []
    start, line = 0, 1
    while start < len(text):
        message, end = _regular(text, start, line) or _other(text, start, line)
        if message:
            messages.append(message)
        if len(messages) > MAX_MESSAGES:
            raise FinError(f"more than the limit of {MAX_MESSAGES:,} messages: split the file")
        if end < len(text):
            line += text.count("\n", start, end)
        start = end
    for message in messages:
        if message.fields or message.type:
            return _with_indents(messages, indented_lines) if indented_lines else messages
    raise FinError("no FIN message found: one begins with {1: or {4:, or with a field such as :20:")


def _with_indents(messages: list[FinMessage], lines: list[int]) -> list[FinMessage]:
    starts = [message.source.line for message in messages]
    for line in lines:
        at = bisect(starts, line) - 1
        text = "the field is not indented like the start of its message: remove the indentation"
        source = messages[at].source
        flaws = (*source.flaws, Finding(line, "block 4", "ENVELOPE", text))
        messages[at] = replace(messages[at], source=source._replace(flaws=flaws))
    return messages


def _regular(text: str, start: int, line: int) -> tuple[FinMessage, int] | None:
    """The quick way, for nearly all messages. It reads them as `IrregularMessage` would."""
    match = _REGULAR.match(text, start)
    if not match or match.end() - start > MAX_MESSAGE:
        return None
    basic, application, user, body, trailer = match.groups()
    parts = iter(TAG.split(body[:-2]))
    if next(parts) or "{" in body:
        return None
    fields = tuple(zip(parts, parts))  # noqa: B905 - the parts pair up, and strict= is slow
    trailers = () if trailer is None else (("5", trailer),)
    source = Source(line, line + 1, (), (), None, True)
    return FinMessage(basic, application, user, fields, trailers, source), match.end()


def _other(text: str, start: int, line: int) -> tuple[FinMessage | None, int]:
    gap = _GAP.match(text, start)
    if gap and gap.end() > start:
        return None, gap.end()
    return IrregularMessage(text, start, line).read()
