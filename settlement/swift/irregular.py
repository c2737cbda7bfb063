"""Reads one message block by block, however it is laid out, and notes what is amiss."""

import re

from settlement.swift.decoding import MAX_MESSAGE, MAX_TRAILERS, too_long
from settlement.swift.findings import Finding, FinError, quoted
from settlement.swift.message import ITEM, FinMessage, Pairs, Source

# System messages have tags of three digits.
FIELD = r":[0-9][0-9][0-9A-Za-z]?:"
TAG = re.compile(r"\n:([0-9][0-9][0-9A-Za-z]?+):")

# What files put between messages: white space, $, byte-order marks, padding, SOH, ETX and Ctrl-Z.
_FILLER = r"\s$\ufeff\x00\x01\x03\x1a"
GAP = rf"[{_FILLER}]*+"

_HEADERS = ("1", "2", "3")
_START = re.compile(rf"\{{([1-9A-Z]):|(?<![^{_FILLER}])(?<![ \t])(?={FIELD})")
_GAP = re.compile(GAP)
_PLAIN = re.compile(r"([^{}\n]*+)(\})?")
_NESTED = re.compile(r"((?:[^{}\n]++|\n(?=[{}])|\{(?![1-5S]:)[^{}]*+\})*+)(\})?")
_BRACED_TEXT = re.compile(r"\s*+((?:\{[0-9]{3}:[^{}]*+\}\s*+)++)(\})?")
_NEXT = r"(?=\{1:[A-Z][0-9]{2}|\{4:)|\Z"
_TEXT_END = re.compile(rf"(\n[ \t]*+-[ \t]*+\}})|{_NEXT}")
_BARE_END = re.compile(rf"(\n-\}}|\n-(?=[\n$]|\Z))|(?=\n\$+(?:[\n:{{]|\Z)|\n:15A:)|{_NEXT}")
_LOOSE_END = "\n\r \t$\x00\x03\x1a\ufeff"


class IrregularMessage:
    def __init__(self, text: str, start: int, line: int) -> None:
        self._text, self._start, self._at, self._line = text, start, start, line
        # No search looks further, so that an endless message is refused without being read.
        self._horizon = min(len(text), start + MAX_MESSAGE + 1)
        self._headers: dict[str, str] = {}
        self._fields: Pairs = ()
        self._trailers: list[tuple[str, str]] = []
        self._lines: dict[str, int] = {}
        self._text_line = line
        self._in_lines = False
        self._flaws: list[Finding] = []
        self._unread: list[str] = []

    def read(self) -> tuple[FinMessage, int]:
        """The message, and where the next begins."""
        first_line = self._line
        while self._read_block():
            if self._at - self._start > MAX_MESSAGE:
                raise too_long(first_line)
            if len(self._trailers) > MAX_TRAILERS:
                raise FinError(
                    f"line {first_line}: more than the limit of {MAX_TRAILERS} blocks follow the "
                    "text; FIN has only 5 and S"
                )
        if "4" not in self._lines:
            self._flaw("4", "T13", "the message has no text: it may be cut off")
        line = min(self._lines.values(), default=first_line)
        flaws, unread = tuple(self._flaws), tuple(self._unread)
        source = Source(line, self._text_line, flaws, unread, self._lines, self._in_lines)
        basic, application, user = map(self._headers.get, _HEADERS)
        message = FinMessage(basic, application, user, self._fields, (*self._trailers,), source)
        return message, self._at

    def _read_block(self) -> bool:
        gap = _GAP.match(self._text, self._at)
        after_gap = gap.end() if gap else self._at
        found = _START.search(self._text, after_gap, self._horizon)
        begins = found.start() if found else max(self._horizon, after_gap)
        if begins > after_gap:
            self._move(after_gap)
            self._skip(begins)
            return True
        if not found or self._starts_another(name := found[1] or "4"):
            return False
        is_apart = begins > self._at and self._lines and found[1]
        self._move(found.end())
        if is_apart:
            self._flaw(name, "ENVELOPE", "nothing may stand between two blocks: join them")
        self._read(name, bare=not found[1])
        return True

    def _starts_another(self, name: str) -> bool:
        if name in ("1", "2", "4"):
            return name in self._lines or "4" in self._lines
        return name == "3" and name in self._lines

    def _read(self, name: str, bare: bool) -> None:
        if name < max(self._lines, default="") and name <= "5":
            self._flaw(name, "ENVELOPE", "out of order: the blocks go 1, 2, 3, 4, 5")
        self._lines.setdefault(name, self._line)
        if bare:
            self._read_bare_text()
        elif name == "4":
            self._read_text()
        elif name in _HEADERS:
            self._headers[name] = self._content(name, _NESTED if name == "3" else _PLAIN)
        else:
            self._trailers.append((name, self._content(name, _NESTED)))

    def _content(self, name: str, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self._text, self._at, self._horizon)
        assert match  # the patterns accept an empty block, or were tried before
        if not match[2]:
            self._flaw(name, "ENVELOPE", "the block is not closed: add }")
        self._move(match.end())
        return match[1]

    def _read_text(self) -> None:
        self._text_line = self._line
        if _BRACED_TEXT.match(self._text, self._at, self._horizon):
            self._fields = tuple(ITEM.findall(self._content("4", _BRACED_TEXT)))
        elif self._text.startswith("}", self._at):
            self._move(self._at + 1)
        else:
            self._read_lines()

    def _read_lines(self) -> None:
        body, end = self._up_to(_TEXT_END)
        resume, flaw = end.end(), ""
        if not end[1] and "-}" in body:
            body = body[: body.rindex("-}")]
            resume, flaw = self._at + len(body) + 2, "the closing -} needs a line of its own"
        elif not end[1]:
            body = body.rstrip(_LOOSE_END).removesuffix("\n-")
            resume, flaw = self._at + len(body), "the text does not end with -}: it may be cut off"
            resume += 2 * self._text.startswith("\n-", resume)
        if body.startswith(":"):
            self._flaw("4", "ENVELOPE", "the first field needs a line of its own after {4:")
        self._split(body)
        self._move(resume)
        if flaw:
            self._flaw("4", "T13", flaw)

    def _read_bare_text(self) -> None:
        if self._headers:
            self._flaw("4", "ENVELOPE", "the fields must stand between {4: and -}")
        body, end = self._up_to(_BARE_END)
        self._split(body if end[1] else body.rstrip(_LOOSE_END))
        self._move(end.end())

    def _up_to(self, ending: re.Pattern[str]) -> tuple[str, re.Match[str]]:
        end = ending.search(self._text, self._at, self._horizon)
        assert end  # the end of the input is an ending too
        if end.end() - self._start > MAX_MESSAGE:
            raise too_long(self._line)
        return self._text[self._at : end.start()], end

    def _split(self, body: str) -> None:
        before, *parts = TAG.split(f"\n{body}")
        self._fields = tuple(zip(parts[::2], parts[1::2], strict=True))
        self._in_lines = True
        self._text_line = self._line + before.count("\n")
        if before.strip():
            self._note_unread(before.strip())

    def _skip(self, end: int) -> None:
        stray = self._text[self._at : end].rstrip(_LOOSE_END)
        self._note_unread(stray)
        self._move(self._at + len(stray) if stray else end)

    def _note_unread(self, stray: str) -> None:
        self._unread.append(stray)
        text = f"{quoted(stray)} belongs to no block or field: remove it"
        self._flaws.append(Finding(self._line, "", "ENVELOPE", text))

    def _flaw(self, block: str, code: str, text: str) -> None:
        self._flaws.append(Finding(self._line, f"block {block}", code, text))

    def _move(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to
