"""Zip files, which workbooks are too, unpacked within bounds."""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from settlement.intake import limits
from settlement.intake.faults import Unreadable

_DAMAGE = (BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)
_ENTRY = b"PK\x01\x02"


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def open_zip(data: bytes, limit: int) -> Iterator[ZipFile]:
    """Read its entries with `chunks`."""
    if data.count(_ENTRY) > limits.ZIP_ENTRIES:  # counted first: opening builds an object for each
        problem = f"the file has more than the limit of {limits.ZIP_ENTRIES:,} parts"
        raise Unreadable(problem, "Save the table alone, as CSV")
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            _check_entries(archive.infolist(), limit)
            yield archive
    except Unreadable:
        raise
    except _DAMAGE:
        raise damaged() from None


def damaged() -> Unreadable:
    return Unreadable("the file is damaged or incomplete", "Save or download it again")


def _check_entries(entries: list[ZipInfo], limit: int) -> None:
    if sum(entry.file_size for entry in entries) > limit:
        problem = f"the file unpacks to more than the limit of {limit:,} bytes"
        raise Unreadable(problem, "Save the table alone, as CSV")
    if any(entry.flag_bits & 1 for entry in entries):
        raise Unreadable("the file has a password", "Save it without one")
    # Python unpacks the other methods in one piece, however large that turns out.
    if any(entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for entry in entries):
        raise Unreadable("the file is packed with a method other than deflate", "Unpack it")


def chunks(archive: ZipFile, entry: ZipInfo) -> Iterator[bytes]:
    """Refuses an entry that holds more than it declares, which another unpacker would follow."""
    left = entry.file_size
    entry.file_size += 1
    try:
        with archive.open(entry) as packed:
            while chunk := packed.read(1 << 16):
                left -= len(chunk)
                if left < 0:
                    raise damaged()
                yield chunk
    finally:
        entry.file_size -= 1
