"""Members, the accounts at which they pay and are paid, and whom to call."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Member:
    id: str
    name: str
    clearing_member: str  # its own id, for a clearing member
    bic: str = ""
    cls_access: Literal["direct", "third_party", ""] = ""
    cls_agent_bic: str = ""
    mt300_view: Literal["standard", "member"] = "standard"

    @property
    def clears(self) -> bool:
        return self.clearing_member == self.id


@dataclass(frozen=True, slots=True)
class BankAccount:
    clearing_member: str
    currency: str
    bank_bic: str
    account: str


@dataclass(frozen=True, slots=True)
class Contact:
    member: str
    name: str
    role: str = ""
    phone: str = ""
    email: str = ""
