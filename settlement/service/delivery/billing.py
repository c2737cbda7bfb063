"""What settling outside CLS costs a member, charged once its batches of a value date are done."""

from collections.abc import Sequence

from settlement.domain.rates import RateError
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.statement import Reckoning
from settlement.service.desk import holds
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import claims
from settlement.store.tables import BatchRow


def bill(work: Work, batches: Sequence[BatchRow]) -> None:
    """`batches` are all of one member's, in one expiry."""
    for value_date in sorted({batch.value_date for batch in batches if not batch.billed}):
        of_day = [batch for batch in batches if batch.value_date == value_date]
        if all(batch.closed_at for batch in of_day):
            _bill_day(work, of_day)


def _bill_day(work: Work, batches: Sequence[BatchRow]) -> None:
    first = batches[0]
    subject = f"{first.member}/{first.value_date}"
    try:
        reckoning = Reckoning(work, batches, holds.in_default(work, first.member))
    except RateError as error:
        open_case(work, Kind.no_statement, subject, str(error), run=first.run, member=first.member)
        return
    resolve(work, Kind.no_statement, subject, "issued")
    claims.claim(work, first, reckoning.lines, reckoning.charges, "settling outside CLS")
    for batch in batches:
        batch.billed = True
