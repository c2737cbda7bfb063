"""`archive`: finished expiries' messages go from the database to files."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.options import Database, Month
from settlement.cli.progress import progress
from settlement.cli.running import shell_user
from settlement.service.core import Service
from settlement.service.delivery import archive as archiving
from settlement.service.wiring import Deployment, open_service
from settlement.store.archive_files import Archive, ArchiveError
from settlement.store.tables import ExpiryRow
from settlement.wording import count, listed


def archive(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the files.")] = Path("archive"),
    month: Annotated[str | None, Month] = None,
    older_than: Annotated[
        int,
        typer.Option(metavar="DAYS", min=0, max=36_500, help="Since an expiry's last value date."),
    ] = 90,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what it would do.")] = False,
    database: Database = None,
) -> None:
    """Move the messages of expiries with nothing open into files of gzipped JSON lines.

    The service may run meanwhile. If this is interrupted, run it again. Check a file later with
    `fxsettle audit verify --archive FILE`.
    """
    if out.exists() and not out.is_dir():
        raise ArchiveError(f"{out} is a file: give --out a folder")
    with open_service(Deployment.given(database=database)) as service:
        for each in _months(service, month):
            resumed = _resume(service, each, out, dry_run)
            with service.look() as work:
                obstacle = archiving.obstacle(work, each, older_than)
                is_due = not obstacle and archiving.has_messages_to_move(work, each)
            if is_due and not (resumed and dry_run):
                print(f"{each} would be archived." if dry_run else _move(service, each, out))
            elif resumed:
                continue
            elif obstacle and month:
                raise ArchiveError(f"{each} is not archived: {obstacle}")
            else:
                print(f"{each} stays: {obstacle}." if obstacle else f"{each} is already archived.")


def _months(service: Service, wanted: str | None) -> list[str]:
    with service.look() as work:
        months = [expiry.month for expiry in work.all(ExpiryRow)]
    if wanted and wanted not in months:
        raise ArchiveError(f"there is no expiry {wanted}: the database has {listed(months)}")
    if not months:
        print("The database has no expiry.")
    return [wanted] if wanted else months


def _resume(service: Service, month: str, out: Path, dry_run: bool) -> bool:
    """Whether an earlier run was interrupted after it had written its file."""
    with service.look() as work:
        unfinished = archiving.unfinished(work, month)
    for each in unfinished:
        if not dry_run:
            _remove_bodies(service, each, out)
        done = "would be finished" if dry_run else "is finished"
        print(f"{month}: the interrupted move to {out / each.name} {done}.")
    return bool(unfinished)


def _move(service: Service, month: str, out: Path) -> str:
    with progress() as show:
        show(f"Writing the messages of {month}")
        written, number = archiving.write(service, month, out, shell_user())
    _remove_bodies(service, written, out)
    return f"{month}: {count(number, 'message')} archived in {out / written.name}"


def _remove_bodies(service: Service, written: Archive, out: Path) -> None:
    with progress() as show:
        archiving.remove_bodies(
            service, written, out, shell_user(), lambda done: show(f"Removed {done:,} bodies")
        )
