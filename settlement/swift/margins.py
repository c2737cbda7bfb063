"""Takes off the indentation and the quotation marks that a message gets in a mail or a log."""

import io
import re

from settlement.swift.irregular import FIELD
from swift_templates.formats import FORMATS

_MARGIN = " \t\xa0>|"
_INDENTED = re.compile(f"\n[{_MARGIN}]")
_LINE = re.compile(rf"\ufeff?([{_MARGIN}]*+)(?:({FIELD})|(\{{[1-5S]:|-\}}))?")


def without_margins(text: str) -> tuple[str, list[int]]:
    """The text, and for each message that is indented unevenly the first line that shows it."""
    if not (text[:1] in _MARGIN or _INDENTED.search(text)):
        return text, []
    margins, result = _Margins(), io.StringIO()
    for number, line in enumerate(io.StringIO(text), 1):
        result.write(margins.stripped(line, number))
    return result.getvalue(), margins.uneven_lines


class _Margins:
    def __init__(self) -> None:
        self.uneven_lines: list[int] = []
        self._of_message: str | None = None  # None between messages, and once it has proved uneven
        self._of_field = ""
        self._tag = ""  # of the field that is being read

    def stripped(self, line: str, number: int) -> str:
        match = _LINE.match(line)
        assert match  # every part of the pattern is optional
        margin, tag, block = match.groups()
        rest = line[match.end(1) :]
        if block:
            self._tag = ""
            self._of_message = margin if rest.rstrip().endswith("{4:") else None
        elif tag and not self._is_text(margin):
            if self._of_message not in (None, margin):
                self.uneven_lines.append(number)
                self._of_message = None
            self._tag = tag[1:-1]
        elif rest.strip() or (self._tag and line.startswith(self._of_field)):
            return line.removeprefix(self._of_field)
        else:
            return rest
        self._of_field = margin
        return rest

    def _is_text(self, margin: str) -> bool:
        """A free text may quote a field, by indenting it further than its own tag."""
        is_further = margin != self._of_field and margin.startswith(self._of_field)
        has_lines = self._tag not in FORMATS or "*" in FORMATS[self._tag].notation
        return bool(self._tag) and is_further and has_lines
