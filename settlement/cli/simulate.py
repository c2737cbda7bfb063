"""`simulate`: a whole expiry against simulated parties, on a virtual clock."""

import signal
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import select
from sqlalchemy.orm import undefer

from settlement.bus.base import DEAD
from settlement.cli.books import ConfirmPrices, open_book
from settlement.cli.options import BookFolder, Broker, Database, Month, Prefix, ScenarioFile
from settlement.cli.outputs import output_folder, write_messages, write_reports, write_table
from settlement.cli.progress import progress
from settlement.cli.sim import open_scenario
from settlement.cli.status import print_cases
from settlement.cli.text import statement_text, table
from settlement.domain.fx.lifecycle import FINAL, outcome
from settlement.domain.money import EUR, ZERO, Money
from settlement.errors import SettlementError
from settlement.rehearsal import Rehearsal, rehearse, results
from settlement.rehearsal.feed import Feed
from settlement.reports import Report
from settlement.service.delivery.expiry_terms import expiry_of
from settlement.service.delivery.late_delivery import MONEY_ONLY
from settlement.service.engine.transaction import Work
from settlement.store.tables import (
    BatchRow,
    ChargeRow,
    InstructionRow,
    MarginRow,
    OutboxRow,
    ReportRow,
    StatementRow,
)
from settlement.wording import listed


def simulate(
    folder: BookFolder,
    expiry: Annotated[str, Month],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    scenario: ScenarioFile = None,
    broker: Broker = None,
    database: Database = None,
    prefix: Prefix = "fxsettle",
    confirm_prices: ConfirmPrices = False,
) -> None:
    """Run the real service from S-6 against simulated parties.

    Exits with 1 if a delivery stays open. A run keeps to queues and tables of its own, and
    removes them.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it still clears up
    with progress() as show:
        show(f"Reading {folder}")
        book, behaviour = open_book(folder, expiry, confirm_prices), open_scenario(scenario)
        with (
            output_folder(out) as draft,
            rehearse(
                book,
                behaviour,
                broker=broker,
                database=database,
                prefix=prefix,
                feed=Feed(signs_off=True),
            ) as stage,
        ):
            zone = stage.calendar.zone
            stage.run_to_end(lambda moment: show(f"{moment.astimezone(zone):%a %d %b %H:%M}"))
            show(f"Writing {out}")
            write_results(stage, draft)
            with stage.service.look() as work:
                left_open = _tell(work, expiry)
    print(f"\nWrote instructions.csv, payments.csv, charges.csv, messages and reports to {out}")
    if left_open:
        print(f"fxsettle: {left_open}; the open cases say why", file=sys.stderr)
        raise typer.Exit(1)


def _tell(work: Work, month: str) -> str:
    """Returns what is left open, in words."""
    if not expiry_of(work, month).ran_at:
        raise SettlementError("; ".join(case.reason for case in work.open_cases.values()))
    print(members_table(work))
    print_cases(work)
    unfinished = BatchRow.closed_at.is_(None), BatchRow.kind.not_in(MONEY_ONLY)
    members = {row.member for row in work.all(InstructionRow, InstructionRow.state.not_in(FINAL))}
    members |= {batch.member for batch in work.all(BatchRow, *unfinished)}
    return f"deliveries of {listed(sorted(members))} are still open" if members else ""


def members_table(work: Work) -> str:
    counts = Counter(
        (member, outcome(state))
        for member, state in work.session.execute(
            select(InstructionRow.member, InstructionRow.state)
        )
    )
    held = {row.member for row in work.all(MarginRow, MarginRow.released_at.is_(None))}
    charges = work.all(ChargeRow, ChargeRow.borne_by == "member", ~ChargeRow.debited)
    outcomes = (*FINAL, "open")

    def row(member: str) -> list[object]:
        claimed = sum((charge.amount_eur for charge in charges if charge.member == member), ZERO)
        return [
            member,
            *(f"{counts[member, each]:,}" if counts[member, each] else "-" for each in outcomes),
            f"{Money(claimed, EUR).amount:,.2f}" if claimed else "-",
            "held" if member in held else "released",
        ]

    header = ("Member", ">In CLS", ">By bank", ">Bought in", ">Stepped in", ">Open")
    members = sorted({member for member, _ in counts} | held)
    return table((*header, ">Claimed EUR", "Margin"), map(row, members))


def write_results(stage: Rehearsal, folder: Path) -> None:
    with stage.store.read() as session:
        payments = results.payments(session, stage.calendar.zone)
        write_table(folder / "instructions.csv", results.OUTCOME_COLUMNS, results.outcomes(session))
        write_table(folder / "payments.csv", results.PAYMENT_COLUMNS, payments)
        write_table(folder / "charges.csv", results.CHARGE_COLUMNS, results.charges(session))
        sent = select(OutboxRow.type, OutboxRow.reference, OutboxRow.body).where(
            OutboxRow.type.in_(("MT300", "MT304")), OutboxRow.queue != DEAD
        )
        # Latest first, so that the original is kept and not a repeat of it.
        firsts = {row[1]: row for row in session.execute(sent.order_by(OutboxRow.id.desc()))}
        write_messages(folder, ((type, name, body) for type, name, body in firsts.values()))
        reports = session.scalars(select(ReportRow).options(undefer(ReportRow.content)))
        write_reports(folder, (Report(r.code, r.member, r.day, r.name, r.content) for r in reports))
        for statement in session.scalars(select(StatementRow)):
            (folder / "statements").mkdir(exist_ok=True)
            file = folder / "statements" / f"{statement.reference}.txt"
            file.write_text(statement_text(statement.body), encoding="utf-8")
    _write_payment_messages(stage, folder / "payments")


def _write_payment_messages(stage: Rehearsal, folder: Path) -> None:
    for _, message in stage.traffic:
        if message.type in ("pacs.009", "pacs.010"):
            folder.mkdir(exist_ok=True)
            (folder / f"{message.type}-{message.id}.xml").write_bytes(message.body)
