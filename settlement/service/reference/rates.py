"""The euro reference rates, by day. They go on arriving after any one run."""

from datetime import date
from decimal import Decimal

from settlement.domain.changes import Change
from settlement.domain.rates import ReferenceRates
from settlement.service.engine.transaction import Work
from settlement.store.tables import RatesRow


class RatesLoaded:
    """What was waiting for a rate may have it now."""


def merge(work: Work, rates: ReferenceRates) -> dict[date, Change]:
    """Returns what is new or different on each day."""
    stored = {row.day: row for row in work.all(RatesRow)}
    changes = {}
    for day, of_day in sorted(rates.items()):
        row = stored.get(day) or RatesRow(day=day, per_euro={})
        old = {currency: Decimal(rate) for currency, rate in row.per_euro.items()}
        if news := {ccy: f"{rate:f}" for ccy, rate in of_day.items() if old.get(ccy) != rate}:
            before = {currency: row.per_euro[currency] for currency in news if currency in old}
            changes[day] = Change(f"rate {day}", before, news)
            row.per_euro = row.per_euro | news
            work.session.add(row)
    if changes:
        work.emit(RatesLoaded())
    return changes
