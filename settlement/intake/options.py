"""What holders say about their options: thresholds, and requests to exercise or abandon."""

from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel

from settlement.domain.fx.book import ExerciseRequest, PutCall, Series, Threshold
from settlement.intake.faults import Findings, Place, Unreadable
from settlement.intake.rows import (
    Account,
    Context,
    Known,
    KnownMember,
    Moment,
    Option,
    Quantity,
    keys_of,
    layout_of,
    of_month,
    parse_column,
    read_as,
    read_with,
    rows_of,
    unrepeated,
    valid_rows,
)
from settlement.intake.tables import cells
from settlement.intake.tables.table import Table, read_table

HOLDING = ("expiry", "member", "account", "product", "put_call", "strike")
_action = cells.choice({"exercise": "exercise", "abandon": "abandon"}, "Write exercise or abandon")


def _threshold(context: Context, cell: cells.Cell) -> Decimal:
    amount = context.table.numbers.amount(cell)
    if amount > (most := context.known.settings.exercise.max_threshold):
        problem = f"the threshold {amount} is above the maximum of {most}"
        raise Unreadable(problem, "Lower it, or raise exercise.max_threshold in settlement.toml")
    return amount


class _RequestRow(BaseModel):
    time: Moment
    member: KnownMember
    account: Account
    product: Option
    put_call: Annotated[PutCall, read_with(Context.put_call)]
    strike: Annotated[Decimal | None, read_with(Context.strike)]
    action: Annotated[Literal["exercise", "abandon"], read_as(_action)]
    quantity: Quantity

    def as_request(self, place: Place) -> ExerciseRequest:
        series = Series(self.product, self.put_call, self.strike)
        asked = self.time, self.member, self.account, series, self.action, self.quantity
        return ExerciseRequest(*asked, place=f"{place.file}, line {place.line}")


class _ThresholdRow(BaseModel):
    member: KnownMember
    account: Account
    product: Option
    min_itm: Annotated[Decimal, read_with(_threshold)]


@dataclass
class Requests:
    places: dict[ExerciseRequest, Place] = field(default_factory=dict)
    # Of later months that have positions: what each row names in HOLDING, unchecked.
    later: dict[tuple[object, ...], Place] = field(default_factory=dict)


def read_requests(
    path: Path | None,
    month: str | None,
    known: Known,
    findings: Findings,
    held: Collection[str] | None = None,
) -> Requests:
    table = read_table(path, layout_of(_RequestRow, "expiry"), findings)
    requests = Requests(_requests(of_month(table, month, findings, held), known, findings))
    coming = {each for each in held or () if month and each > month}
    if table and coming and len(table.lines) > len(requests.places):
        named = enumerate(keys_of(table, HOLDING))
        requests.later = {key: table.place(row) for row, key in named if key[0] in coming}
    return requests


def read_requests_by_month(
    path: Path, known: Known, findings: Findings
) -> dict[str, list[ExerciseRequest]]:
    if not (table := read_table(path, layout_of(_RequestRow, "expiry"), findings)):
        return {}
    months = parse_column(table, "expiry", table.dates.month, findings)
    return {
        month: list(_requests(rows_of(table, months, month), known, findings))
        for month in sorted(set(months.values()))
    }


def _requests(
    table: Table | None, known: Known, findings: Findings
) -> dict[ExerciseRequest, Place]:
    rows = valid_rows(table, _RequestRow, known, findings)
    distinct = unrepeated(rows, lambda row: tuple(vars(row).values()), findings)
    return {row.as_request(place): place for place, row in distinct}


def read_thresholds(path: Path | None, known: Known, findings: Findings) -> dict[Threshold, Place]:
    table = read_table(path, layout_of(_ThresholdRow), findings)
    rows = valid_rows(table, _ThresholdRow, known, findings)
    distinct = unrepeated(rows, lambda row: (row.member, row.account, row.product), findings)
    return {Threshold(**vars(row)): place for place, row in distinct}
