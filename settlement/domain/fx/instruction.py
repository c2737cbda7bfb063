"""What netting produces. Amounts are from the member's side: positive is what it receives."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from settlement.domain.fx.book import Series
from settlement.domain.money import Money

Kind = Literal["futures", "options"]


class Delivery(NamedTuple):
    """The contracts of one position that go to delivery."""

    member: str
    account: str
    series: Series
    long: int  # futures held long, or options exercised
    short: int  # futures held short, or options assigned

    @property
    def contracts(self) -> int:
        """Positive when the account receives the base currency."""
        return (self.long - self.short) * self.series.direction


@dataclass(frozen=True, slots=True)
class Instruction:
    """One exchange of two currencies between a clearing member and the CCP."""

    reference: str
    clearing_member: str
    pair: str
    kind: Kind
    rate: Decimal
    trade_date: date
    value_date: date
    receive: Money
    pay: Money

    def __post_init__(self) -> None:
        if self.receive.amount <= 0 or self.pay.amount <= 0:
            raise ValueError(f"{self.reference}: both legs must be positive")
        if {self.receive.currency, self.pay.currency} != set(self.pair.split("/")):
            raise ValueError(f"{self.reference}: the legs are not the currencies of {self.pair}")

    @property
    def legs(self) -> tuple[Money, Money]:
        """Signed from the member's side."""
        return self.receive, -self.pay
