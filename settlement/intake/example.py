"""The example books that ship with the package."""

from datetime import date
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from settlement.errors import SettlementError

EXAMPLE_MONTH = "2026-11"
EXAMPLE_DAYS = date(2026, 11, 12), date(2026, 11, 18)
_IN_BOTH = ("members.csv", "accounts.csv", "rates.csv")


class FolderInUse(SettlementError):
    pass


def _sources(for_clearing: bool) -> list[Traversable]:
    monthly, daily = (files("settlement.intake") / x for x in ("example_book", "example_days"))
    if for_clearing:
        return [*daily.iterdir(), *(monthly / name for name in _IN_BOTH)]
    return list(monthly.iterdir())


def write_example(folder: Path, for_clearing: bool = False) -> None:
    """Into a new or empty folder. Nothing is overwritten, and a failure leaves no part behind."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise FolderInUse(f"{folder} is a file: name a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    if any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise FolderInUse(f"{folder} is not empty, so nothing was written: name a new folder")
    written = []
    try:
        for source in _sources(for_clearing):
            with (folder / source.name).open("xb") as target:
                written.append(folder / source.name)
                target.write(source.read_bytes())
    except OSError:
        for path in written:
            path.unlink()
        raise
