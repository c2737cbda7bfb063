"""The other side of a confirmation, as a member books it: rightly, or with one typical mistake."""

from dataclasses import dataclass, replace
from datetime import date, time
from decimal import Decimal

from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.settings import Settings
from settlement.domain.members import Member
from settlement.domain.money import Money
from settlement.simulator.scenario import Instructs
from settlement.swift.deals import Deal

# In the rate's sixth digit. Not a round number, lest it give the deal at the next strike.
_SLIP = Decimal("0.00007")


@dataclass(frozen=True, slots=True)
class Terms:
    """From the member's side."""

    party: str
    trade_date: date
    value_date: date
    rate: Decimal
    bought: Money
    sold: Money


def agreed(confirmation: Deal, member: Member) -> Terms:
    bought, sold = confirmation.bought, confirmation.sold
    if member.mt300_view == "standard":
        bought, sold = sold, bought
    dates = confirmation.trade_date, confirmation.value_date
    return Terms(member.bic, *dates, confirmation.rate, bought, sold)


def booked(terms: Terms, habit: Instructs | time, settings: Settings) -> Terms:
    match habit:
        case "wrong_amount" | "corrects_when_chased":
            return _at_another_rate(terms, settings.cls.tolerance)
        case "wrong_date":
            currencies = terms.bought.currency, terms.sold.currency
            later = Calendar.of(settings).add_days(terms.value_date, 1, *currencies)
            return replace(terms, value_date=later)
        case "reversed":
            return replace(terms, bought=terms.sold, sold=terms.bought)
        case "wrong_party":
            branch = "002" if terms.party.endswith("001") else "001"
            return replace(terms, party=terms.party[:8] + branch)
    return terms


def _at_another_rate(terms: Terms, tolerance: Decimal) -> Terms:
    """The quote amount follows the mistyped rate, so the message itself is valid."""
    bought, sold = terms.bought.amount, terms.sold.amount
    buys_base = abs(bought * terms.rate - sold) <= abs(sold * terms.rate - bought)
    base, quote = (bought, terms.sold) if buys_base else (sold, terms.bought)
    slip = _SLIP.scaleb(terms.rate.adjusted())
    rate = terms.rate + slip * (1 + tolerance // (slip * (base or 1)))
    wrong = Money.rounded(base * rate, quote.currency)
    terms = replace(terms, sold=wrong) if buys_base else replace(terms, bought=wrong)
    return replace(terms, rate=rate)
