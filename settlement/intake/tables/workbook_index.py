"""What a workbook says of all its sheets: where they are, their formats, and their calculation."""

from collections.abc import Mapping
from pathlib import PurePosixPath

from settlement.intake import limits
from settlement.intake.tables.archives import damaged
from settlement.intake.tables.xml_scan import Scanner

_YES, _NO = ("1", "true"), ("0", "false")
_FORMAT_CHARACTERS = 255  # a spreadsheet allows no more
# The formats that a workbook names by number alone, as far as they change what a cell shows.
_BUILT_IN = {
    **dict.fromkeys((1, 3, 37, 38), "0"),
    **dict.fromkeys((2, 4, 39, 40), "0.00"),
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((11, 48), "0.00E+00"),
    **dict.fromkeys((12, 13), "# ?/?"),
    **dict.fromkeys((*range(14, 23), *range(45, 48)), "yyyy-mm-dd"),
}


class Index(Scanner):
    def __init__(self) -> None:
        super().__init__()
        self._ids: dict[str, str] = {}
        self._targets: list[tuple[str, str]] = []
        self._codes, self._list = dict(_BUILT_IN), ""
        self.formats: list[str] = []  # by the number of a cell's style; empty for a plain one
        self.calculated = True

    def opened(self, name: str, attributes: Mapping[str, str]) -> None:
        if name == "sheet":
            ids = [value for key, value in attributes.items() if key.endswith("}id")]
            self._ids[ids[0] if ids else ""] = attributes.get("name", "")
        elif name == "Relationship" and attributes.get("Type", "").endswith("/worksheet"):
            self._targets.append((attributes.get("Id", ""), attributes.get("Target", "")))
        elif name == "calcPr":
            self.calculated = _calculated(attributes)
        elif name in ("numFmts", "cellXfs"):
            self._list = name
        elif name == "numFmt" and self._list == "numFmts":
            code = attributes.get("formatCode", "")[:_FORMAT_CHARACTERS]
            self._codes[int(attributes.get("numFmtId", 0))] = code * (code.lower() != "general")
        elif name == "xf" and self._list == "cellXfs":
            self.formats.append(self._codes.get(int(attributes.get("numFmtId", 0)), ""))
        if len(self._targets) > limits.ZIP_ENTRIES:
            raise damaged()

    def closed(self, name: str) -> None:
        if name == self._list:
            self._list = ""

    def sheets(self) -> list[tuple[str, str]]:
        return [
            (self._ids[id_], str(PurePosixPath("/xl", target.removeprefix("xl/")))[1:].lower())
            for id_, target in self._targets
            if id_ in self._ids
        ]


def _calculated(settings: Mapping[str, str]) -> bool:
    """A program that cannot calculate asks for it on opening. A spreadsheet drops that request."""
    never = settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _NO
    due = settings.get("fullCalcOnLoad") in _YES or settings.get("calcCompleted") in _NO
    return not (never or due)
