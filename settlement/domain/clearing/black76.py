"""Black-76 without discounting. Floats stay in this file, and are rounded once on the way out."""

from decimal import Decimal
from math import sqrt
from typing import NamedTuple

import QuantLib

from settlement.domain.clearing.instruments import Instrument

_DECIMALS = 12  # a million contracts of 100,000 are then valued to within five cents
_DAYS_A_YEAR = 365


class Option(NamedTuple):
    is_call: bool
    strike: Decimal
    volatility: float  # a year

    def value(self, forward: Decimal, days: float) -> Decimal:
        """`days` are calendar days to the expiry."""
        deviation = self.volatility * sqrt(max(days, 0) / _DAYS_A_YEAR)
        if not deviation or forward <= 0:
            return max(Decimal(0), forward - self.strike if self.is_call else self.strike - forward)
        value = QuantLib.blackFormula(self.kind, float(self.strike), float(forward), deviation)
        return round(Decimal(value), _DECIMALS)

    @property
    def kind(self) -> int:
        return int(QuantLib.Option.Call if self.is_call else QuantLib.Option.Put)


def implied(instrument: Instrument, forward: Decimal, price: Decimal, days: float) -> Option:
    """With no volatility if no volatility gives that price."""
    assert instrument.strike
    flat = Option(instrument.put_call == "C", instrument.strike, 0.0)
    most = forward if flat.is_call else flat.strike
    if days <= 0 or not flat.value(forward, 0) < price < most:
        return flat
    given = float(flat.strike), float(forward), float(price)
    try:
        # No discount and no displacement; then the first guess, the accuracy and the most steps.
        deviation = QuantLib.blackFormulaImpliedStdDev(flat.kind, *given, 1.0, 0.0, 0.1, 1e-14, 500)
    except RuntimeError:  # the price is nearer to a bound than a float can tell
        return flat
    return flat._replace(volatility=deviation / sqrt(days / _DAYS_A_YEAR))
