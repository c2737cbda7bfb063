"""Our own JSON messages, for what SWIFT and ISO 20022 give us no form for."""

from datetime import date
from decimal import Decimal
from typing import Annotated, ClassVar, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, PlainSerializer

Amount = Annotated[
    Decimal,
    Field(ge=0, lt=10**15),
    PlainSerializer(lambda amount: f"{amount:f}", when_used="json"),
]
Currency = Annotated[str, Field(pattern=r"^[A-Z]{3}$")]
Reference = Annotated[str, Field(pattern=r"^[\x20-\x7e]{1,35}$")]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class Notice(Part):
    TYPE: ClassVar[str]  # the AMQP `type`

    def encode(self) -> bytes:
        return self.model_dump_json().encode()


class Difference(Part):
    field: Literal["amount", "value_date", "direction", "party", "currency"]
    ours: str
    theirs: str


class Unmatched(Part):
    reference: Reference  # field 20 of the first MT300
    problem: str
    differences: tuple[Difference, ...] = ()


class Chaser(Notice):
    TYPE = "chaser"

    member: str
    value_date: date
    sent_at: AwareDatetime
    deadline: AwareDatetime
    instructions: tuple[Unmatched, ...]


class Order(Notice):
    """Buy up to `buy_amount` for same-day value, paying no more than `pay_limit`."""

    TYPE = "fx.order"

    reference: Reference
    value_date: date
    buy_currency: Currency
    buy_amount: Amount
    pay_currency: Currency
    pay_limit: Amount | None
    reference_rate: Amount  # units of the pay currency for one of the buy currency


class Fill(Part):
    bought: Amount
    paid: Amount


class Execution(Notice):
    """The one, final answer to an order. No fills: nothing was bought, and nothing will be."""

    TYPE = "fx.execution"

    order: Reference
    fills: tuple[Fill, ...] = Field(default=(), max_length=1000)
    fee_eur: Amount = Decimal(0)
    reason: str = Field(default="", max_length=500)


class Line(Part):
    section: str
    text: str
    currency: Currency
    amount: Amount


class Statement(Notice):
    """Every step of what a member settled outside CLS on one value date, and what it cost."""

    TYPE = "statement"

    reference: Reference
    member: str
    value_date: date
    issued_at: AwareDatetime
    lines: tuple[Line, ...]
    claimed_eur: Amount
    refunded_eur: Amount = Decimal(0)
