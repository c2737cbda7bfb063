"""Who bears each cost: the member, or for a defaulter its estate and then the lines of defence."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from settlement.domain import ledger
from settlement.domain.money import EUR, ZERO, Money
from settlement.service.desk import holds
from settlement.service.engine.transaction import Work
from settlement.store.tables import BatchRow, ChargeRow

MEMBER, ESTATE, LINES_OF_DEFENCE = "member", "estate", ledger.LINES_OF_DEFENCE


class Charge(NamedTuple):
    kind: str
    total_eur: Decimal  # so far, for the member's batches of this run and value date
    account: str  # in the ledger: where the cost stands, or the income goes
    debited: bool = False  # a debit collects it, so it is not claimed


class Share(NamedTuple):
    """One bearer's part of a charge."""

    charge: Charge
    bearer: str
    before: Decimal  # on earlier statements
    now: Decimal

    @property
    def change(self) -> Decimal:
        return self.now - self.before

    @property
    def is_claimed(self) -> bool:
        return self.bearer == MEMBER and not self.charge.debited


def charged(work: Work, batch: BatchRow, kind: str, debited: bool = False) -> Mapping[str, Decimal]:
    """So far, by bearer, for the member's batches of this run and value date."""
    own = ChargeRow.run == batch.run, ChargeRow.member == batch.member
    same = ChargeRow.kind == kind, ChargeRow.debited == debited
    found: defaultdict[str, Decimal] = defaultdict(Decimal)
    for row in work.all(ChargeRow, *own, *same, ChargeRow.value_date == batch.value_date):
        found[row.borne_by] += row.amount_eur
    return found


def shares(
    work: Work, batch: BatchRow, charges: Sequence[Charge], estate_eur: Callable[[], Decimal]
) -> Iterator[Share]:
    """`estate_eur` says what is left of the estate. It needs rates, so only a loss asks for it."""
    defaulter, taken = holds.in_default(work, batch.member), ZERO
    for charge in charges:
        before, total = charged(work, batch, charge.kind, charge.debited), charge.total_eur
        # What was charged before the default stays the member's own.
        own = min(total, before[MEMBER]) if defaulter and not charge.debited else total
        loss = total - own
        estate = loss and max(ZERO, min(loss, before[ESTATE] + estate_eur() - taken))
        taken += estate - before[ESTATE]
        for bearer, now in ((MEMBER, own), (ESTATE, estate), (LINES_OF_DEFENCE, loss - estate)):
            if now or before[bearer] or (bearer == MEMBER and not loss):
                yield Share(charge, bearer, before[bearer], now)


def book(work: Work, batch: BatchRow, statement: str, share: Share) -> None:
    """A change is a new row, so an earlier statement can still be followed."""
    charge, member, day = share.charge, batch.member, batch.value_date
    how = "debited" if charge.debited else "" if share.bearer == MEMBER else share.bearer
    row = ChargeRow(
        reference="-".join(filter(None, (statement, charge.kind.replace(" ", "_"), how))),
        run=batch.run,
        member=member,
        value_date=day,
        kind=charge.kind,
        amount_eur=share.change,
        borne_by=share.bearer,
        debited=charge.debited,
        statement=statement,
    )
    work.session.add(row)
    if not charge.debited:
        accounts = {MEMBER: ledger.claims(member), ESTATE: ledger.estate(member)}
        bearer = accounts.get(share.bearer, ledger.LINES_OF_DEFENCE)
        work.post(row.reference, day, bearer, charge.account, Money(share.change, EUR))
