"""The times, rates and sizes of daily clearing, which stand under [clearing] in settlement.toml."""

from datetime import time
from decimal import Decimal
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

_NotNegative = Annotated[Decimal, Field(ge=0)]
_Share = Annotated[Decimal, Field(ge=0, le=1)]


class TermSettings(BaseModel):
    """For a family or for one product. What is left out keeps the family's default."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    trading_ends: time | None = None  # on the last day
    off_book_from: time | None = None
    off_book_until: time | None = None
    block_minimum: int | None = Field(default=None, ge=1)
    interval_widening: _Share | None = None
    # In EUR for one contract.
    transaction_fee: _NotNegative | None = None
    off_book_fee: _NotNegative | None = None
    maintenance_fee: _NotNegative | None = None
    cash_settlement_fee: _NotNegative | None = None


class ClearingSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    close: time = time(22)  # a day's inputs are final if they are loaded after this
    run: time = time(22, 15)  # a later transaction belongs to the next exchange day
    debits_due: time = time(8)
    debits_due_in: dict[str, time] = {}  # by currency; CHF and GBP are at 09:00 unless given
    # The daily price of an FX future.
    price_time: time = time(17, 30)
    price_trades: int = Field(default=5, ge=1)
    price_minutes: int = Field(default=15, ge=1, le=600)
    # The off-book checks.
    interval_share: _Share = Decimal("0.2")  # of the margin parameter
    max_quote_spread: _Share = Decimal("0.005")  # of the future's price
    reference_tolerance: _Share = Decimal("0.2")
    # Margin.
    margin_steps: int = Field(default=5, ge=1, le=100)
    spread_margin: _Share = Decimal("0.1")
    terms: dict[str, TermSettings] = {}  # by family or product

    def due_time(self, currency: str) -> time:
        usual = time(9) if currency in ("CHF", "GBP") else self.debits_due
        return self.debits_due_in.get(currency, usual)
