"""The folder that `--out` names: a run's files arrive together and replace the last run's."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from settlement.errors import SettlementError
from settlement.reports import Report
from settlement.reports.tables import csv_text

# Lists what the last run wrote. Nothing else is ever deleted.
MANIFEST = ".fxsettle-files"
_BATCH_MESSAGES = 500


class OutputError(SettlementError):
    pass


@contextmanager
def output_folder(path: Path, replace_last_run: bool = True) -> Iterator[Path]:
    """Yields an empty folder to write in. Its files move to `path` if the block ends well."""
    if path.exists() and not path.is_dir():
        raise OutputError(f"{path} is a file: give --out a folder")
    made = [folder for folder in (path, *path.parents) if not folder.exists()]
    path.mkdir(parents=True, exist_ok=True)
    try:
        with TemporaryDirectory(prefix=".fxsettle-", dir=path) as draft:
            yield Path(draft)
            _publish(Path(draft), path, replace_last_run)
    except BaseException:
        with suppress(OSError):
            for folder in made:
                folder.rmdir()
        raise


def write_table(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    path.write_bytes(csv_text(header, rows).encode())


def write_messages(folder: Path, messages: Iterable[tuple[str, str, bytes]]) -> int:
    """Takes type (`MT300`), reference and body. Returns how many there were."""
    files = ((f"{type}-{reference}.fin", body) for type, reference, body in messages)
    return _write_all(folder / "messages", _made_ahead(files))


def _made_ahead(files: Iterator[tuple[str, bytes]]) -> Iterator[tuple[str, bytes]]:
    """Rendering and creating files both slow down when they take turns at every message."""
    while batch := list(islice(files, _BATCH_MESSAGES)):
        yield from batch


def write_reports(folder: Path, reports: Iterable[Report]) -> int:
    return _write_all(folder / "reports", ((report.name, report.content) for report in reports))


def _write_all(folder: Path, files: Iterable[tuple[str, bytes]]) -> int:
    folder.mkdir(exist_ok=True)
    count = 0
    for name, content in files:
        _write_file(f"{folder}/{name}", content)
        count += 1
    return count


def _write_file(path: str, content: bytes) -> None:
    """Unbuffered and without pathlib, as both cost more than writing a message does."""
    with FileIO(path, "w") as file:
        while content:
            content = content[file.write(content) :]


def _publish(draft: Path, target: Path, replace_last_run: bool) -> None:
    new = set(_files(draft))
    _check_room(target, draft)
    if replace_last_run:
        old = _last_run(target)
        _check_no_strays(target, old | new)
        # Both lists first, so that the next run clears up if this one is killed halfway.
        _write_manifest(draft, target, old | new)
        for name in sorted(old, key=lambda name: "/" in name):
            (target / name).unlink(missing_ok=True)
    _move(draft, target)
    if replace_last_run:
        _write_manifest(draft, target, new)


def _files(folder: Path) -> Iterator[str]:
    for parent, _, names in os.walk(folder):
        within = Path(parent).relative_to(folder).as_posix()
        yield from (name if within == "." else f"{within}/{name}" for name in names)


def _last_run(target: Path) -> set[str]:
    if not (target / MANIFEST).exists():
        return set()
    names = (target / MANIFEST).read_text(encoding="utf-8", errors="replace").splitlines()
    return {name for name in names if not {"", ".", ".."} & set(name.split("/"))}


def _write_manifest(draft: Path, target: Path, names: set[str]) -> None:
    (draft / MANIFEST).write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")
    (draft / MANIFEST).replace(target / MANIFEST)


def _check_room(target: Path, draft: Path) -> None:
    for entry in draft.iterdir():
        there = target / entry.name
        if there.exists() and there.is_dir() != entry.is_dir():
            raise OutputError(f"{there} is in the way: move it, or give --out another folder")


def _check_no_strays(target: Path, ours: set[str]) -> None:
    """A message that we may not delete must not pass for one of this run."""
    for path in (target / "messages").glob("MT30[04]-FX*.fin"):
        if f"messages/{path.name}" not in ours:
            raise OutputError(
                f"{path} is neither of this run nor of the last one here: "
                "move it, or give --out another folder"
            )


def _move(source: Path, target: Path) -> None:
    """Folders first: once the tables are there, so is everything that they refer to."""
    for entry in sorted(source.iterdir(), key=Path.is_file):
        there = target / entry.name
        if entry.is_dir() and there.is_dir() and (there.is_symlink() or any(there.iterdir())):
            _move(entry, there)
        else:
            entry.replace(there)
