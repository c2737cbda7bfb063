"""`database` and `audit`: looking after the store."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.options import Database
from settlement.cli.running import shell_user
from settlement.errors import SettlementError
from settlement.service.delivery.archive import entry_of
from settlement.service.engine.recovery import after_restore
from settlement.service.wiring import Deployment, mark_production, open_service
from settlement.store.audit import verify as verify_trail
from settlement.store.opening import known_versions
from settlement.wording import printable

app = typer.Typer(help="Migrate the database, or mark it production or restored.")
audit = typer.Typer(help="The audit trail.")


@app.command()
def migrate(database: Database = None) -> None:
    """Create the tables, or bring them up to date. Every other command does this too."""
    with open_service(Deployment.given(database=database), create=True) as service:
        print(f"Database {service.store.name} has format {known_versions()[-1]}.")


@app.command()
def production(database: Database = None) -> None:
    """From now on, refuse rehearsal clocks and unverified senders. This cannot be undone."""
    with open_service(Deployment.given(database=database), create=True) as service:
        mark_production(service, shell_user())
        print(f"Database {service.store.name} is production.")


@app.command()
def restored(database: Database = None) -> None:
    """Run this after a restore and before `serve`: it holds every payment until released."""
    with open_service(Deployment.given(database=database)) as service:
        with service.begin(shell_user()) as work:
            done = after_restore(work)
        print(f"Restored: {done}. Start `serve`, reconcile, then `fxsettle act release '*'`.")


@audit.command()
def verify(
    database: Database = None,
    anchor: Annotated[
        str | None, typer.Option(help="A head printed earlier, which the trail must still hold.")
    ] = None,
    archives: Annotated[
        list[Path] | None,
        typer.Option(
            "--archive",
            metavar="FILE",
            help="A file from `fxsettle archive`, which the trail must vouch for. Can be repeated.",
        ),
    ] = None,
) -> None:
    """Check the hash chain. Exits with 1, naming the row, if one was altered or removed."""
    with open_service(Deployment.given(database=database)) as service, service.look() as work:
        verdict = verify_trail(work.session, anchor)
        if verdict.fault:
            raise SettlementError(f"the audit trail is broken: {printable(verdict.fault)}")
        for path in archives or ():
            entry = entry_of(work, path)
            print(f"{path} is the archive of {entry.subject} that row {entry.id} records.")
    print(f"The audit trail is whole. Keep its head somewhere else, for --anchor:\n{verdict.head}")
