"""`load` and `reference`: what goes into the service's database, and what stands there."""

import json
import os
import sys
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.books import ConfirmPrices, open_book, open_clearing_book, tell_of
from settlement.cli.options import AsJson, BookFolder, ClockFile, Database, FirstDay, Month
from settlement.cli.progress import progress
from settlement.cli.running import shell_user
from settlement.cli.status import next_clearing
from settlement.cli.text import table
from settlement.console.access import tokens
from settlement.console.views.reference import ReferenceRecord, records
from settlement.domain.clearing.book import SoFar
from settlement.errors import SettlementError
from settlement.intake import read_reference_data
from settlement.intake.clearing import is_for_clearing, is_for_one_month
from settlement.service.core import Service
from settlement.service.delivery import final_inputs
from settlement.service.delivery.expiry_terms import expiry_of, terms_of
from settlement.service.engine.transaction import Work
from settlement.service.wiring import Deployment, open_service
from settlement.store.opening import NoSettlementData
from settlement.store.tables import RequestRow

OnlyReference = Annotated[
    bool,
    typer.Option("--reference", help="Load only members, accounts, contacts and closing days."),
]


def load(
    folder: BookFolder,
    expiry: Annotated[str | None, Month] = None,
    database: Database = None,
    clock: ClockFile = None,
    confirm_prices: ConfirmPrices = False,
    only_reference: OnlyReference = False,
    first: Annotated[datetime | None, FirstDay] = None,
) -> None:
    """Load a book's earliest month, or --expiry, and print what changed.

    Until the expiry run, a new book replaces the old one. The run needs one that was loaded after
    exercise closed. With --from, daily clearing begins, and from then on a folder needs only the
    day's new tables. With a token in FXSETTLE_TOKEN, the load is put down to that user.
    """
    deployment = Deployment.given(database=database, clock=clock)
    if only_reference and expiry:
        raise typer.BadParameter("reference data belong to no month", param_hint="--expiry")
    if first and (only_reference or expiry):
        raise typer.BadParameter(
            "it goes with neither --expiry nor --reference", param_hint="--from"
        )
    if only_reference:
        _load_reference_data(folder, deployment)
        return
    if first or not (expiry or is_for_one_month(folder)):
        known = _cleared_so_far(deployment)
        if first or known or is_for_clearing(folder):
            _load_days(folder, known, first and first.date(), deployment, confirm_prices)
            return
    with progress() as show:
        show(f"Reading {folder}")
        book = open_book(folder, expiry, confirm_prices, need_prices=False)
        show(f"Storing {len(book.positions):,} positions")
        with open_service(deployment, create=True) as service:
            _tell(service, service.load(book, _loader(service)))
            with service.look() as work:
                _tell_next(work, book.month)


def _cleared_so_far(deployment: Deployment) -> SoFar | None:
    with suppress(NoSettlementData), open_service(deployment) as service:
        return service.cleared_so_far()
    return None


def _load_days(
    folder: Path,
    known: SoFar | None,
    first: date | None,
    deployment: Deployment,
    confirm_prices: bool,
) -> None:
    with progress() as show:
        show(f"Reading {folder}")
        book = open_clearing_book(folder, known, confirm_prices)
        show(f"Storing {len(book.transactions or ()):,} transactions")
        with open_service(deployment, create=True) as service:
            _tell(service, service.load_clearing(book, _loader(service), first))
            with service.look() as work:
                print(next_clearing(work))


def _load_reference_data(folder: Path, deployment: Deployment) -> None:
    data, warnings = read_reference_data(folder)
    tell_of("warning", warnings)
    with open_service(deployment, create=True) as service:
        _tell(service, service.load_reference_data(data, _loader(service)))


def _loader(service: Service) -> str:
    secret = os.environ.get("FXSETTLE_TOKEN")
    with service.store.read() as session:
        person = tokens.bearer(session, secret) if secret else None
    if secret and not person:
        _warn(f"FXSETTLE_TOKEN names nobody, so this load is put down to {shell_user()}")
    return person.login if person else shell_user()


def _tell(service: Service, told: str) -> None:
    headline, *changes = told.split("\n")
    print(f"{headline} (database {service.store.name})", *changes, sep="\n")
    with service.look() as work:
        pending = work.all(RequestRow, RequestRow.state == "pending")
    for request in (request for request in pending if request.changes):
        print(f"Until it is approved, the old holds: fxsettle act approve {request.reference}")


def _tell_next(work: Work, month: str) -> None:
    expiry, terms = expiry_of(work, month), terms_of(work, month)
    calendar = terms.calendar
    if expiry.ran_at:
        return
    if work.now >= terms.first_deadline:
        _warn(
            f"the matching deadline of {month} has passed, so nothing will be sent "
            "unless two operators say so. To rehearse it, use `fxsettle clock` and --clock"
        )
        return
    run = work.when(max(calendar.expiry_run(month), work.now))
    closes, condition = work.when(calendar.exercise_closes(month)), ""
    if final_inputs.why_not(work, month):
        needed = "two operators confirm it" if terms.settings.sign_off else "it is loaded again"
        condition = f", if {needed} after {closes}"
    print(f"`fxsettle serve` nets and sends it on {run}{condition}.")
    trading_ends = calendar.at(terms.trade_date, calendar.times.trading_ends)
    if expiry.prices_at < trading_ends and final_inputs.loaded_after_the_close(work, month):
        since = work.when(expiry.prices_at)
        _warn(f"the prices are those of {since}, before trading ended. Is this today's book?")


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def reference(
    member: Annotated[str, typer.Argument(metavar="[MEMBER]", help="By default all.")] = "",
    history: Annotated[bool, typer.Option("--history", help="Also what held before.")] = False,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Show members, accounts, contacts and closing days, and since when each holds."""
    with open_service(Deployment.given(database=database)) as service, service.look() as work:
        found = records(work, member.upper(), history)
        if member and not found:
            raise SettlementError(f"there is no member {member!r}")
        if as_json:
            print(json.dumps([record.model_dump(mode="json") for record in found], indent=2))
        else:
            header = "Record", "From", "Loaded by", "Approved by", "Holds"
            print(table(header, (_cells(work, record) for record in found)))


def _cells(work: Work, record: ReferenceRecord) -> list[str]:
    since = f"{record.valid_from.astimezone(work.zone):%Y-%m-%d %H:%M}"
    return [record.name, since, record.loaded_by, record.approved_by or "-", record.summary]
