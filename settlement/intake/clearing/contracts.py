"""The contracts table: the products of every family but FX."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel

from settlement.domain.calendar import FIRST_YEAR, CalendarError
from settlement.domain.clearing.families import FAMILIES
from settlement.domain.clearing.inputs import Exchange
from settlement.domain.clearing.instruments import Contract
from settlement.domain.clearing.product import BadContract
from settlement.domain.fx.calendar import month_start
from settlement.domain.money import EUR
from settlement.intake.deliveries import objection_to
from settlement.intake.faults import Findings, Place, Unreadable, closest, quoted
from settlement.intake.rows import (
    Context,
    Known,
    layout_of,
    read_as,
    read_with,
    unrepeated,
    valid_rows,
)
from settlement.intake.settings import PLACEHOLDER
from settlement.intake.tables import cells
from settlement.intake.tables.cells import Cell
from settlement.intake.tables.table import read_table


def _code(cell: Cell) -> str:
    if re.fullmatch("[A-Z0-9]{2,8}", code := cells.filled(cell).upper()):
        return code
    raise Unreadable(f"{quoted(code)} is not a product code", "Use 2 to 8 letters and digits")


def _family(cell: Cell) -> str:
    return re.sub("[ -]", "_", cells.filled(cell).lower())


def _positive(context: Context, cell: Cell) -> Decimal | None:
    if not cells.text(cell):
        return None
    if value := context.table.numbers.amount(cell):
        return Decimal(f"{value.normalize():f}")
    raise Unreadable("it is zero", "Write a number above zero, or leave it empty")


def _fraction(context: Context, cell: Cell) -> Decimal | None:
    if (value := _positive(context, cell)) and value > 1:
        raise Unreadable(f"{quoted(cell)} is more than the whole price", "Write 8% as 0.08")
    return value


class _Row(BaseModel):
    product: Annotated[str, read_as(_code)]
    family: Annotated[str, read_as(_family)]
    currency: Annotated[str, read_as(cells.or_empty(cells.currency))] = EUR
    size: Annotated[Decimal | None, read_with(_positive)] = None
    tick: Annotated[Decimal | None, read_with(_positive)] = None
    block_minimum: Annotated[int, read_with(lambda c, cell: c.table.numbers.count(cell))] = 0
    margin_parameter: Annotated[Decimal | None, read_with(_fraction)] = None


@dataclass
class Contracts:
    places: dict[Contract, Place] = field(default_factory=dict)
    unusable: dict[str, str] = field(default_factory=dict)  # why, by product

    def added_to(self, exchange: Exchange, findings: Findings) -> Exchange:
        """A row replaces what was known of its product."""
        contracts = {contract.product: contract for contract in exchange.contracts}
        for contract, place in self.places.items():
            try:
                _check(contract, exchange)
                contracts[contract.product] = contract
            except BadContract as error:
                problem, _, remedy = str(error).partition(": ")
                remedy = remedy[:1].upper() + remedy[1:] or "Correct it"
                findings.fault(place._replace(column=error.column), problem, remedy)
                self.unusable[contract.product] = "its row in the contracts has a fault"
        return replace(exchange, contracts=[contracts[code] for code in sorted(contracts)])

    def currencies(self, known: Iterable[Contract]) -> set[str]:
        return {contract.currency for contract in (*self.places, *known)}


def read_contracts(path: Path | None, findings: Findings) -> Contracts:
    table, contracts = read_table(path, layout_of(_Row), findings), Contracts()
    rows = valid_rows(table, _Row, Known(PLACEHOLDER), findings)
    for place, row in unrepeated(rows, lambda row: (row.product,), findings):
        if row.family in FAMILIES:
            given = {name: value for name, value in vars(row).items() if value}
            contracts.places[Contract(**given)] = place
            continue
        contracts.unusable[row.product] = problem = f"{quoted(row.family)} is no known family"
        meant = closest(row.family, FAMILIES)
        remedy = f"Did you mean {meant}" if meant else f"The families are: {', '.join(FAMILIES)}"
        findings.warn(place._replace(column="family"), f"{problem}, so the row is not used", remedy)
    return contracts


def _check(contract: Contract, exchange: Exchange) -> None:
    code, currency = contract.product, contract.currency
    if code in exchange.settings.listings:
        problem = f"{code} is an FX product: set its terms under [clearing.terms.{code}]"
        raise BadContract("product", problem)
    is_in_a_pair = any(currency in pair.split("/") for pair in exchange.settings.pairs)
    if not is_in_a_pair and (objection := objection_to(currency)):
        raise BadContract("currency", f"{currency} {objection}")
    try:
        exchange.calendar.is_open(month_start(f"{FIRST_YEAR}-01"), currency)
    except CalendarError as error:
        raise BadContract("currency", str(error)) from None
    FAMILIES[contract.family](contract, exchange)
