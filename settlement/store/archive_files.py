"""An archive file: gzipped JSON, one message to a line, and the note that it leaves behind."""

import base64
import gzip
import hashlib
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from tempfile import mkstemp
from typing import Any, NamedTuple

from settlement.errors import SettlementError

Record = Mapping[str, Any]  # a row of the outbox or the inbox, and its `way`
_NOTE = re.compile(rb"archived in (\d{4}-\d\d-[0-9a-f]{12}\.jsonl\.gz)")


class ArchiveError(SettlementError):
    pass


class Archive(NamedTuple):
    month: str
    digest: str  # SHA-256 of the file

    @property
    def name(self) -> str:
        """It follows from the content, so that no archive can take the place of another."""
        return f"{self.month}-{self.digest[:12]}.jsonl.gz"

    @property
    def note(self) -> bytes:
        """What stands in the database in place of each body that has gone."""
        return f"archived in {self.name}".encode()


def archived_in(body: bytes) -> str | None:
    """The name of the file, if this is a note in place of a body."""
    match = _NOTE.fullmatch(body)
    return match[1].decode() if match else None


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write(folder: Path, month: str, records: Iterable[Record]) -> tuple[Archive, int]:
    """Returns how many it holds. The file gets its name once it is on disk and has been read."""
    folder.mkdir(parents=True, exist_ok=True)
    for leftover in folder.glob(f".{month}-*.part"):
        leftover.unlink(missing_ok=True)
    handle, name = mkstemp(".part", f".{month}-", folder)
    draft = Path(name)
    try:
        written = _write(handle, records)
        if _bodies(read(draft)) != written:
            raise ArchiveError(f"{draft} does not read back as it was written: check that disk")
        archive = Archive(month, digest_of(draft))
        draft.replace(folder / archive.name)
    except OSError as error:
        raise ArchiveError(
            f"cannot write to {folder}: {error.strerror or error}. Nothing has been removed"
        ) from None
    finally:
        draft.unlink(missing_ok=True)
    _sync(folder)
    _sync(folder.resolve().parent)
    return archive, written[0]


def read(path: Path) -> Iterator[Record]:
    try:
        with gzip.open(path) as file:
            yield from map(_record, file)
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError) as error:
        raise ArchiveError(f"{path} is damaged: {error}") from None


def _write(handle: int, records: Iterable[Record]) -> tuple[int, str]:
    with os.fdopen(handle, "wb") as file:
        # With no name and no time in its header, a second attempt gives the same file.
        with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
            written = _bodies(_written_to(packed, records))
        file.flush()
        os.fsync(handle)
    return written


def _written_to(file: gzip.GzipFile, records: Iterable[Record]) -> Iterator[Record]:
    for record in records:
        file.write(_line(record))
        yield record


def _bodies(records: Iterable[Record]) -> tuple[int, str]:
    """How many there are, and a digest of them all."""
    number, digest = 0, hashlib.sha256()
    for record in records:
        number += 1
        digest.update(record["body"])
    return number, digest.hexdigest()


def _line(record: Record) -> bytes:
    fields = dict(record)
    body = fields.pop("body")
    try:
        fields["body"] = body.decode()
    except UnicodeDecodeError:
        fields["body_base64"] = base64.b64encode(body).decode()
    return json.dumps(fields, default=datetime.isoformat).encode() + b"\n"


def _record(line: bytes) -> Record:
    fields: dict[str, Any] = json.loads(line)
    encoded = fields.pop("body_base64", None)
    fields["body"] = fields["body"].encode() if encoded is None else base64.b64decode(encoded)
    return fields


def _sync(folder: Path) -> None:
    """A new name survives a power cut only once its folder is on disk too."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
