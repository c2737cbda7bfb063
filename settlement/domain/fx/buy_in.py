"""The order in which a buy-in covers missing debits, and what it pays with."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from settlement.domain.money import EUR, Money
from settlement.domain.rates import Valuation

_DUST_EUR = Decimal(1)  # a credit worth less is not worth an order


class Cover(NamedTuple):
    debit: str
    credit: str | None  # None: paid in EUR, which is then the shortfall


def worth_an_order(money: Money, valuation: Valuation) -> bool:
    return valuation.to_eur(money) >= _DUST_EUR


def next_cover(
    missing: Mapping[str, Money], credits: Mapping[str, Money], valuation: Valuation
) -> Cover:
    """Both are by reference, and can be dealt in now. There is at least one missing debit."""

    def largest_first(amounts: Mapping[str, Money]) -> list[str]:
        return sorted(amounts, key=lambda key: (-valuation.to_eur(amounts[key]), key))

    # EUR last: what the credits do not cover of it needs no trade at all.
    debits = sorted(largest_first(missing), key=lambda key: missing[key].currency == EUR)
    for debit in debits:
        for credit in largest_first(credits):
            if credits[credit].currency == missing[debit].currency:
                return Cover(debit, credit)
    usable = [key for key in largest_first(credits) if worth_an_order(credits[key], valuation)]
    return Cover(debits[0], usable[0] if usable else None)
