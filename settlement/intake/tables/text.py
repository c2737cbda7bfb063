"""From a file to its bytes, and from bytes to text."""

import codecs
import re
from pathlib import Path

from settlement.intake.faults import Findings, Place, Unreadable

_SAVE = "Save it again as UTF-8"
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():  # a pipe or a device might never end
            problem = "this is not a file" if path.exists() else "there is no such file"
            raise Unreadable(problem, "Check the name and the folder")
        if path.stat().st_size > limit:
            raise Unreadable(
                f"the file is larger than the limit of {limit:,} bytes",
                "Leave out what the expiry does not need",
            )
        return path.read_bytes()
    except OSError as error:
        raise Unreadable(
            f"the file cannot be read ({error.strerror})",
            "Check its permissions, and close any program that holds it",
        ) from None


def decode(data: bytes) -> str:
    encoding = _marked_encoding(data)
    text = _decoded(data, encoding) if encoding else _unmarked(data)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise Unreadable("the file holds zero bytes, so it is damaged or is not text", _SAVE, line)
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z


def warn_of_code_page(file: str, data: bytes, findings: Findings) -> None:
    """Windows-1252 makes whole words of accents out of Cyrillic or Japanese."""
    if data.isascii() or _marked_encoding(data):
        return
    try:
        data.decode()
    except UnicodeDecodeError:
        if run := re.search(rb"[\x80-\xff]{4}|(?:\x83.){3}", data):
            place = Place(file, data.count(b"\n", 0, run.start()) + 1)
            problem = "this is read as Windows-1252, but looks like another code page"
            findings.warn(place, problem, "Save the file as UTF-8")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by a zero in every other byte.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if abs(even - odd) > len(data[:200]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if _UTF8_LETTER.search(data):
        raise Unreadable("the file mixes UTF-8 with another encoding", _SAVE, line)
    return _decoded(data, "windows-1252")


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Unreadable(f"the text is not valid {encoding.upper()}", _SAVE, line) from None
