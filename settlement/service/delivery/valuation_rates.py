"""The rates at which a buy-in is ordered and a penalty is worked out."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from sqlalchemy import select

from settlement.domain.rates import RateError, Valuation, valuation, valuation_from_prices
from settlement.service.delivery.expiry_terms import expiry_of, terms_of
from settlement.service.engine.transaction import Work
from settlement.store.tables import RatesRow


def rates_for(
    work: Work, month: str, day: date, currencies: Iterable[str]
) -> tuple[Valuation, str]:
    """With their source in words. A delivery does not wait for a rate file if it need not."""
    currencies = set(currencies)
    latest = select(RatesRow).where(RatesRow.day <= day).order_by(RatesRow.day.desc()).limit(1)
    rates = {row.day: _decimals(row.per_euro) for row in work.session.scalars(latest)}
    try:
        found = valuation(rates, day, currencies, terms_of(work, month).settings.rates.max_age_days)
    except RateError:
        expiry = expiry_of(work, month)
        found = valuation_from_prices(_decimals(expiry.prices), expiry.trade_date, currencies)
        return found, f"final settlement prices of {found.day}"
    return found, f"reference rates of {found.day}"


def _decimals(written: dict[str, str]) -> dict[str, Decimal]:
    return {name: Decimal(value) for name, value in written.items()}
