"""Every time, limit and rate of the rules, with its default. A book's settlement.toml sets them."""

from datetime import date, time
from decimal import Decimal
from functools import cached_property, reduce
from operator import getitem
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from settlement.domain.banking_hours import CutOff
from settlement.domain.clearing_settings import ClearingSettings
from settlement.domain.fx.products import Listing, standard_listings
from settlement.domain.reference_data import (
    NO_FAULT_NOTICE_MINUTES,
    OUTAGE_MINUTES,
    BankSettings,
    HouseSettings,
    ReferenceData,
)

Bic = Annotated[str, Field(pattern=r"^[A-Z]{6}[A-Z0-9]{5}$")]
Positive = Annotated[Decimal, Field(gt=0)]
NotNegative = Annotated[Decimal, Field(ge=0)]
Minutes = Annotated[int, Field(ge=1, le=1440)]


def _checked_cut_off(written: str) -> str:
    CutOff.read(written)
    return " ".join(written.split())


WrittenCutOff = Annotated[str, AfterValidator(_checked_cut_off)]


# Where each of the house's settings stands in settlement.toml.
HOUSE_KEYS = {
    "ccp_bic": ("ccp", "bic"),
    "provider_bic": ("provider", "bic"),
    "cls_bic": ("cls", "bic"),
    "zone": ("times", "zone"),
    "end_of_day": ("times", "end_of_day"),
    "answer_minutes": ("late_delivery", "answer_minutes"),
    "notice_minutes": ("late_delivery", "notice_minutes"),
    "no_fault_notice_minutes": ("late_delivery", "no_fault_notice_minutes"),
    "outage_minutes": ("late_delivery", "outage_minutes"),
    "sign_off": ("sign_off",),
    "cut_offs": ("cut_offs",),
    "bank": ("bank",),
}


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Ccp(Section):
    bic: Bic
    name: str = ""


class Provider(Section):
    bic: Bic


class Cls(Section):
    bic: Bic = "CLSBUS33XXX"
    tolerance: NotNegative = Decimal(0)


class Times(Section):
    """Local times of day in `zone`, in the order in which they happen."""

    zone: str = "Europe/Berlin"
    # On E.
    trading_ends: time = time(15)
    exercise_closes: time = time(16)
    inputs_due: time = time(18)  # a book that is not final by then is an urgent case
    expiry_run: time = time(22, 30)
    # On S-1.
    provider_forwards: time = time(7)
    chasers: tuple[time, ...] = (time(12), time(18), time(22))
    matching_deadline: time = time(23)
    # On S.
    cycle_starts: time = time(7)
    cycle_ends: time = time(9)
    provider_confirms: time = time(9, 30)
    debits_due: time = time(10)
    end_of_day: time = time(18)
    # Every exchange day.
    nightly_run: time = time(22)


class Closures(Section):
    """`closed` adds closing days by currency, or under the key `exchange`."""

    closed: dict[str, tuple[date, ...]] = {}


class Exercise(Section):
    threshold: NotNegative = Decimal("0.01")
    max_threshold: Positive = Decimal(1000)
    assignment_seed: int | None = None  # without one, the expiry month is the seed


class LateDelivery(Section):
    answer_minutes: Minutes = 30  # silence for this long goes to an operator
    netting_minutes: Minutes = 15  # a failed instruction waits this long for its member's others
    notice_minutes: Minutes = 30  # the least time a member gets to meet a debit
    no_fault_notice_minutes: Minutes = NO_FAULT_NOTICE_MINUTES  # if the fault was not its own
    outage_minutes: int = Field(default=OUTAGE_MINUTES, ge=0, le=1440)  # after the broker is back
    bridging_rate: NotNegative = Decimal("0.005")  # a year of 360 days
    penalty_rate: NotNegative = Decimal("0.00025")
    penalty_minimum: NotNegative = Decimal(2500)
    penalty_maximum: NotNegative = Decimal(25000)


class MemberLimits(Section):
    limit_1: Positive | None = None
    limit_2: Positive | None = None


class Limits(Section):
    limit_1: Positive = Decimal(500_000_000)
    limit_2: Positive = Decimal(700_000_000)
    limit_1_days: int = Field(default=6, ge=2, le=15)
    limit_2_days: int = Field(default=4, ge=2, le=15)
    members: dict[str, MemberLimits] = {}
    own_accounts: tuple[str, ...] = ("P", "M")  # first letters of the account names


class Margin(Section):
    minimum: Positive = Decimal("0.035")
    minimum_chf: Positive = Decimal("0.055")
    windows: tuple[Annotated[int, Field(ge=2)], ...] = Field(default=(30, 250), min_length=1)
    holding_days: int = Field(default=2, ge=1)
    risk_factor: Positive = Decimal("2.58")
    liquidity_factor: Positive = Decimal(1)


class Rates(Section):
    max_age_days: int = Field(default=4, ge=0)  # four spans Easter
    max_price_deviation: Positive = Decimal("0.10")
    max_strike_deviation: Positive = Decimal("0.30")


class Settings(Section):
    ccp: Ccp
    provider: Provider
    cls: Cls = Cls()
    times: Times = Times()
    calendar: Closures = Closures()
    cut_offs: dict[str, WrittenCutOff] = {}  # by currency
    bank: BankSettings = BankSettings()
    exercise: Exercise = Exercise()
    late_delivery: LateDelivery = LateDelivery()
    limits: Limits = Limits()
    margin: Margin = Margin()
    rates: Rates = Rates()
    clearing: ClearingSettings = ClearingSettings()
    products: tuple[Listing, ...] = ()
    sign_off: bool = False  # two operators confirm every run's inputs

    @property
    def house(self) -> HouseSettings:
        dumped = self.model_dump()
        found = {name: reduce(getitem, key, dumped) for name, key in HOUSE_KEYS.items()}
        return HouseSettings.model_validate(found)

    def with_reference(self, reference: ReferenceData) -> "Settings":
        dumped = self.model_dump()
        for name, (*sections, key) in HOUSE_KEYS.items():
            reduce(getitem, sections, dumped)[key] = getattr(reference.settings, name)
        dumped["calendar"]["closed"] = reference.closed
        return Settings.model_validate(dumped)

    @cached_property
    def pairs(self) -> dict[str, Listing]:
        return {listing.pair: listing for listing in (*standard_listings(), *self.products)}

    @cached_property
    def listings(self) -> dict[str, Listing]:
        """By product code, futures and options alike."""
        return {code: each for each in self.pairs.values() for code in (each.future, each.option)}

    @model_validator(mode="after")
    def _product_codes_are_unique(self) -> Self:
        if len(self.listings) != 2 * len(self.pairs):
            raise ValueError("two products share a code")
        return self
