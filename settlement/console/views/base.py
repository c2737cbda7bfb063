"""What the views share: their base class, amounts and paging."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import ceil
from typing import Annotated, Any, Generic, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    InstanceOf,
    PlainSerializer,
    WithJsonSchema,
    computed_field,
)
from sqlalchemy import ColumnElement, Select, func, select
from sqlalchemy.orm import Session

from settlement.domain.money import Money
from settlement.errors import SettlementError
from settlement.store.columns import Base
from settlement.store.tables import ExpiryRow

Item = TypeVar("Item")
Other = TypeVar("Other")


class NotFound(SettlementError):
    pass


class View(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class Amount(BaseModel):
    currency: str
    amount: str = Field(description="A plain decimal.", examples=["2500.50"])


def _written(money: Money) -> dict[str, str]:
    return {"currency": money.currency, "amount": money.plain}


Exact = Annotated[
    InstanceOf[Money], PlainSerializer(_written), WithJsonSchema(Amount.model_json_schema())
]
Figure = Annotated[Decimal, PlainSerializer(lambda figure: f"{figure:f}", str)]


@dataclass(frozen=True)
class Paging:
    page: int = 1
    size: int = 50

    @property
    def offset(self) -> int:
        return (self.page - 1) * self.size

    def of(self, items: Sequence[Item]) -> "Sheet[Item]":
        return Sheet(items[self.offset : self.offset + self.size], len(items), self)

    def through(self, items: Iterable[Item]) -> "Sheet[Item]":
        """It counts them all, and keeps only those of the page."""
        kept, total = [], 0
        for total, item in enumerate(items, 1):
            if self.offset < total <= self.offset + self.size:
                kept.append(item)
        return Sheet(kept, total, self)

    def fetch(self, session: Session, query: Select[Item]) -> "Sheet[Item]":
        rows = session.scalars(query.offset(self.offset).limit(self.size)).all()
        if len(rows) < self.size and (rows or self.page == 1):  # the last page needs no counting
            return Sheet(rows, self.offset + len(rows), self)
        total = session.scalar(select(func.count()).select_from(query.order_by(None).subquery()))
        return Sheet(rows, total or 0, self)


@dataclass(frozen=True)
class Sheet(Generic[Item]):
    """One page of a list."""

    items: Sequence[Item]
    total: int
    paging: Paging

    @property
    def pages(self) -> int:
        return max(1, ceil(self.total / self.paging.size))

    def shown_as(self, view: Callable[[Item], Other]) -> "Sheet[Other]":
        return Sheet([view(item) for item in self.items], self.total, self.paging)


def how_many(session: Session, model: type[Base], *conditions: ColumnElement[bool]) -> int:
    return session.scalar(select(func.count()).select_from(model).where(*conditions)) or 0


def existing(session: Session, model: type[Item], key: Any, what: str) -> Item:
    if (row := session.get(model, key)) is None:
        raise NotFound(f"there is no {what} {key}")
    return row


def months(session: Session) -> Sequence[str]:
    return session.scalars(select(ExpiryRow.month).order_by(ExpiryRow.month)).all()


class OfRun(View):
    run: str | None = Field(description="What it belongs to: an expiry's month, or a clearing day.")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def month(self) -> str | None:
        return self.run if re.fullmatch(r"[0-9]{4}-[0-9]{2}", self.run or "") else None
