"""Currency pairs and the future and option listed on each."""

import tomllib
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from settlement.domain.money import Money

ProductCode = Annotated[str, Field(pattern=r"^[A-Z0-9]{2,8}$")]


class Listing(BaseModel):
    """A pair with its two products."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    pair: str = Field(pattern=r"^[A-Z]{3}/[A-Z]{3}$")
    future: ProductCode
    option: ProductCode
    contract_size: int = Field(default=100_000, gt=0)
    decimals: int | None = Field(default=None, ge=0, le=8)

    @property
    def base(self) -> str:
        return self.pair[:3]

    @property
    def quote(self) -> str:
        return self.pair[4:]

    @property
    def price_decimals(self) -> int:
        if self.decimals is not None:
            return self.decimals
        return 3 if self.quote == "JPY" else 5

    @property
    def tick(self) -> Decimal:
        return Decimal(1).scaleb(-self.price_decimals)

    @model_validator(mode="after")
    def _can_be_delivered(self) -> Self:
        if self.base == self.quote:
            raise ValueError("a pair needs two different currencies")
        Money(self.tick * self.contract_size, self.quote)  # netting never rounds
        return self


@cache
def standard_listings() -> tuple[Listing, ...]:
    listed = tomllib.loads(files("settlement.domain.fx").joinpath("products.toml").read_text())
    return tuple(Listing(**row) for row in listed["products"])
