"""What settling outside CLS costs a member, charged once its batches of a value date are done."""

from collections.abc import Sequence
from decimal import Decimal

from settlement.domain.money import net_by_currency
from settlement.domain.rates import RateError
from settlement.service.delivery import margins
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.late_delivery import MONEY_ONLY
from settlement.service.delivery.statement import Reckoning
from settlement.service.delivery.valuation_rates import rates_for
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import charges, claims, estate
from settlement.store.tables import BatchRow


def bill(work: Work, batches: Sequence[BatchRow]) -> None:
    """`batches` are all of one member's, in one expiry."""
    done = (batch for batch in batches if batch.closed_at and not batch.billed)
    for value_date in sorted({batch.value_date for batch in done}):
        # Afresh, since the last step of a buy-in may have brought a shortfall.
        own = BatchRow.run == batches[0].run, BatchRow.member == batches[0].member
        of_day = work.all(BatchRow, *own, BatchRow.value_date == value_date)
        if all(batch.closed_at or batch.kind in MONEY_ONLY for batch in of_day):
            _bill_day(work, of_day)


def _bill_day(work: Work, batches: Sequence[BatchRow]) -> None:
    first = batches[0]
    subject = f"{first.member}/{first.value_date}"
    try:
        reckoning = Reckoning(work, batches)
        shares = list(charges.shares(work, first, reckoning.charges, lambda: _estate(work, first)))
    except RateError as error:
        open_case(work, Kind.no_statement, subject, str(error), run=first.run, member=first.member)
        return
    resolve(work, Kind.no_statement, subject, "issued")
    claims.issue(work, first, reckoning.lines, shares)
    for batch in batches:
        batch.billed = batch.closed_at is not None


def _estate(work: Work, batch: BatchRow) -> Decimal:
    """What is left of a defaulter's, in EUR."""
    assets = net_by_currency(
        [*estate.cash(work, batch.member), *margins.held_from(work, batch.member)]
    )
    rates, _ = rates_for(work, batch.run, batch.value_date, (each.currency for each in assets))
    return rates.total_eur(assets)
