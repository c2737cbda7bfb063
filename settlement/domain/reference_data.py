"""What stands apart from any expiry or clearing day."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from settlement.domain.banking_hours import BankingHours
from settlement.domain.calendar import BusinessDays
from settlement.domain.members import BankAccount, Contact, Member

NO_FAULT_NOTICE_MINUTES = 120
OUTAGE_MINUTES = 15


BusinessService = Annotated[str, Field(pattern=r"^([a-z0-9]{1,10}\.){2,}[0-9]{2}$", max_length=35)]


class OwnAccount(BaseModel):
    """The CCP's, at one of its payment banks."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    bank_bic: str
    account: str


class BankSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    profile: Literal["plain", "cbpr"] = "plain"
    # SWIFT gives each release of a usage guideline a new name, and refuses the old one.
    credit_service: BusinessService = "swift.cbprplus.03"
    debit_service: BusinessService = "swift.cbprplus.03"
    accounts: dict[str, OwnAccount] = {}  # by currency


class HouseSettings(BaseModel):
    """The settings that hold for every run, whichever book brought them."""

    model_config = ConfigDict(frozen=True)

    ccp_bic: str
    provider_bic: str
    cls_bic: str
    zone: str
    end_of_day: time
    answer_minutes: int
    notice_minutes: int
    sign_off: bool
    no_fault_notice_minutes: int = NO_FAULT_NOTICE_MINUTES
    outage_minutes: int = OUTAGE_MINUTES
    cut_offs: dict[str, str] = {}  # only those that differ from the usual ones
    bank: BankSettings = BankSettings()


@dataclass(frozen=True)
class ReferenceData:
    settings: HouseSettings
    members: Mapping[str, Member]
    accounts: Sequence[BankAccount]
    contacts: Sequence[Contact]
    closed: Mapping[str, Collection[date]]  # by currency, or under the key `exchange`

    @cached_property
    def days(self) -> BusinessDays:
        return BusinessDays(self.settings.zone, self.closed)

    @cached_property
    def hours(self) -> BankingHours:
        return BankingHours(self.days, self.settings.end_of_day, self.settings.cut_offs)

    @cached_property
    def _accounts(self) -> dict[tuple[str, str], BankAccount]:
        return {(each.clearing_member, each.currency): each for each in self.accounts}

    def account(self, clearing_member: str, currency: str) -> BankAccount | None:
        return self._accounts.get((clearing_member, currency))
