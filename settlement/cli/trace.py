"""`trace`: the way from positions to money."""

from collections import Counter
from datetime import datetime, tzinfo
from typing import Annotated

import typer

from settlement.cli.options import Database
from settlement.cli.text import hanging, statement_text, table
from settlement.cli.trade_trace import print_cash_behind, print_trade
from settlement.domain.money import Money
from settlement.service.clearing.trace import trace_trade
from settlement.service.delivery.expiry_terms import expiry_of
from settlement.service.delivery.trace import Trace, UnknownReference
from settlement.service.delivery.trace import trace as follow
from settlement.service.wiring import Deployment, open_service
from settlement.store.archive_files import archived_in
from settlement.store.tables import DeliveredPosition, InboxRow, InstructionRow, NetRow, OutboxRow
from settlement.wording import count, printable


def trace(
    reference: Annotated[
        str, typer.Argument(help="Of an instruction, message, payment, order or trade.")
    ],
    database: Database = None,
    raw: Annotated[bool, typer.Option("--raw", help="Print the messages themselves too.")] = False,
) -> None:
    """Follow a reference through positions, exercise, netting, messages and statuses to money."""
    with open_service(Deployment.given(database=database)) as service, service.look() as work:
        try:
            found = follow(work, reference.strip())
        except UnknownReference:
            if not (trade := trace_trade(work, reference.strip())):
                raise
            for batch in print_trade(work, trade):
                print(f"\nThe payments of {batch}")
                _print_way(follow(work, batch), work.zone, raw)
            return
        seed = expiry_of(work, found.run).seed if found.nets else None
        instructions = {row.reference: row for row in found.instructions}
        for net in found.nets:
            _print_net(net, instructions.get(net.instruction or ""), seed)
        for batch in sorted({payment.batch for payment in found.payments}):
            print_cash_behind(work, batch)
        _print_way(found, work.zone, raw)


def _print_way(found: Trace, zone: tzinfo, raw: bool) -> None:
    _print_messages(found, zone, raw)
    print("\nHistory")
    for entry in found.history:
        change = f" [{entry.after}]" if entry.after else ""
        lead = f"  {_time(zone, entry.at)}  "
        print(hanging(lead, f"{entry.actor}: {entry.subject} {entry.reason}{change}"))
    _print_money(found, zone)


def _time(zone: tzinfo, moment: datetime) -> str:
    return f"{moment.astimezone(zone):%d %b %H:%M:%S %Z}"


def _print_net(net: NetRow, row: InstructionRow | None, seed: str | None) -> None:
    name = f"{row.reference} ({row.state})" if row else "Closed out"
    print(f"{name}: {net.member} {net.pair} {net.kind} at {net.rate}, value {net.value_date}")
    options = net.kind == "options"
    delivered = (">Exercised", ">Assigned") if options else (">Takes", ">Delivers")
    print(
        f"\nPositions, and what went to delivery{f' (assignment seed {seed})' if options else ''}"
    )
    header = ("Member", "Account", "Series", ">Long", ">Short", *delivered, ">Net")
    positions = net.positions
    print(table(header, map(_cells, positions), indent="  "))
    if row:
        contracts = sum(each.delivery.contracts for each in positions)
        print(f"\nNetting\n  {contracts:+,} contracts: receives {row.receive}, pays {row.pay}\n")


def _cells(position: DeliveredPosition) -> list[object]:
    went = position.delivery
    figures = position.held_long, position.held_short, went.long, went.short, went.contracts
    return [went.member, went.account, went.series, *(f"{figure:,}" for figure in figures)]


def _print_messages(found: Trace, zone: tzinfo, raw: bool) -> None:
    messages: list[tuple[datetime, str, InboxRow | OutboxRow]] = [
        *((m.created_at, "to " + m.queue if m.sent_at else "not sent yet", m) for m in found.sent),
        *((m.received_at, "received", m) for m in found.received),
    ]
    messages.sort(key=lambda each: each[0])
    print("Messages")
    rows = ((_time(zone, at), m.type, m.reference, way) for at, way, m in messages)
    print(table(("When", "Type", "Reference", "Way"), rows, indent="  "))
    files = Counter(filter(None, (archived_in(message.body) for _, _, message in messages)))
    for file, number in files.items():
        print(f"  Archived in {file}: the text of {count(number, 'message')}.")
    for _, _, message in messages if raw else ():
        print("", *map(printable, _text(message).splitlines()), sep="\n")


def _text(message: InboxRow | OutboxRow) -> str:
    if file := archived_in(message.body):
        return f"{message.type} {message.reference} is archived in {file}."
    return message.body.decode(errors="replace")


def _print_money(found: Trace, zone: tzinfo) -> None:
    if found.payments:
        print("\nPayments outside CLS")
        rows = (
            (p.reference, p.direction, p.currency, p.money.grouped, p.status)
            for p in found.payments
        )
        print(table(("Reference", "Way", "", ">Amount", "Status"), rows, indent="  "))
    print("\nLedger")
    entries = (
        (
            _time(zone, e.at),
            e.reference,
            e.debit,
            e.credit,
            e.currency,
            Money(e.amount, e.currency).grouped,
        )
        for e in found.ledger
    )
    print(table(("When", "Reference", "Debit", "Credit", "", ">Amount"), entries, indent="  "))
    for statement in found.statements:
        print("\n" + statement_text(statement.body), end="")
