"""The details of `record`: what happened, and amounts."""

import re
from decimal import Decimal

from settlement.domain.money import Money
from settlement.service.desk.actions import Detail, Details, Refused

AMOUNT = Detail("amount", "The total paid so far, or bought. By default all of it.")
FEE = Detail("fee", "In EUR: a filled order's costs, or what it cost to bridge a debit.")


def what(*choices: str) -> Detail:
    return Detail("what", "What happened.", choices)


def what_happened(details: Details, subject: str, *choices: str) -> str:
    if details.get("what") not in choices:
        raise Refused(f"say what happened to {subject}: {' or '.join(choices)}")
    return details["what"]


def money_given(
    details: Details, name: str, currency: str, otherwise: Decimal | None = None
) -> Money:
    written = details.get(name, "")
    if not written and otherwise is not None:
        return Money(otherwise, currency)
    if not re.fullmatch(r"[0-9]{1,15}(\.[0-9]{1,2})?", written):
        raise Refused(f"give `{name}` in {currency} as a plain number, such as 1250000.50")
    try:
        return Money(Decimal(written), currency)
    except ValueError as error:
        raise Refused(str(error)) from None
