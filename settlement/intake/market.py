"""Prices, and the trades and quotes from which a missing one is worked out."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel

from settlement.domain.fx.book import Quote, Trade
from settlement.intake.faults import Findings, Place
from settlement.intake.rows import (
    Future,
    Known,
    Moment,
    Price,
    Quantity,
    layout_of,
    of_month,
    read_with,
    this_row,
    unrepeated,
    valid_rows,
)
from settlement.intake.tables.table import read_table

# The spot market quotes finer than the future trades.
_SpotRate = Annotated[Decimal, read_with(lambda c, cell: c.table.numbers.rate(cell))]
R = TypeVar("R", bound=BaseModel)


class _PriceRow(BaseModel):
    product: Future
    price: Price


class _TradeRow(BaseModel):
    time: Moment
    product: Future
    price: Price
    quantity: Quantity


class _QuoteRow(BaseModel):
    time: Moment
    product: Future
    bid: _SpotRate
    ask: _SpotRate


class Market:
    """Each value with its place. A table that has an expiry column is read for the month only."""

    def __init__(
        self,
        month: str | None,
        known: Known,
        findings: Findings,
        held: Collection[str] | None = None,
    ) -> None:
        self._month, self._known, self._findings, self._held = month, known, findings, held
        self.prices: dict[str, tuple[Place, Decimal]] = {}
        self.trades: list[tuple[Place, Trade]] = []
        self.quotes: list[tuple[Place, Quote]] = []
        self._at_fault: set[str] | None = set()  # futures; None if it could be any

    def read_prices(self, path: Path | None) -> None:
        rows = unrepeated(self._rows(path, _PriceRow), lambda row: (row.product,), self._findings)
        self.prices = {row.product: (place, row.price) for place, row in rows}

    def read_trades(self, path: Path | None) -> None:
        self.trades = [(place, Trade(**vars(row))) for place, row in self._rows(path, _TradeRow)]

    def read_quotes(self, path: Path | None) -> None:
        self.quotes = [(place, Quote(**vars(row))) for place, row in self._rows(path, _QuoteRow)]
        for place, quote in self.quotes:
            if quote.bid > quote.ask:
                problem = f"the bid {quote.bid} is above the ask {quote.ask}"
                self._findings.fault(place._replace(column="bid"), problem, "Correct or swap them")

    def _rows(self, path: Path | None, model: type[R]) -> list[tuple[Place, R]]:
        table = read_table(path, layout_of(model, optional=("expiry",)), self._findings)
        table = of_month(table, self._month, self._findings, self._held)
        rows = list(valid_rows(table, model, self._known, self._findings))
        if path and table is None:
            self._at_fault = None
        elif table and self._at_fault is not None:
            valid = {place.line for place, _ in rows}
            products = zip(table.lines, table.columns["product"], strict=True)
            self._at_fault |= {
                str(code).strip().upper() for at, code in products if at not in valid
            }
        return rows

    def warn_of_unused(self, expiry: date, held: Collection[str], due: Collection[str]) -> None:
        """`held` are the futures with positions in any month, and `due` those of this one."""
        # A full price list is usual. It hides a slip only while a price that is due is not given.
        if not self.prices.keys() >= set(due):
            self._warn_of_unheld([(at, code) for code, (at, _) in self.prices.items()], held)
        for rows in self.trades, self.quotes:
            self._warn_of_unheld([(at, row.product) for at, row in rows], held)
            if stale := [(at, row.time) for at, row in rows if row.time.date() != expiry]:
                place, time = stale[0]
                self._findings.warn(
                    place._replace(column="time"),
                    f"{this_row(len(stale))} not used: {time.date()} is not the expiry day",
                    f"Correct the time, or give the file of {expiry}",
                )

    def _warn_of_unheld(self, rows: list[tuple[Place, str]], held: Collection[str]) -> None:
        if unheld := [(place, future) for place, future in rows if future not in held]:
            futures = ", ".join(sorted({future for _, future in unheld}))
            self._findings.warn(
                unheld[0][0]._replace(column="product"),
                f"{this_row(len(unheld))} not used: nobody holds {futures}, as future or option",
                "Correct the product, or delete what is not needed",
            )

    def explains_missing(self, future: str) -> bool:
        """A price that is only missing because of another fault is not reported again."""
        return self._at_fault is None or future in self._at_fault
