"""How each simulated party behaves. With no file, everybody does as agreed."""

import re
from collections.abc import Mapping
from datetime import time
from decimal import Decimal
from typing import Annotated, Literal, get_args

from pydantic import AwareDatetime, BeforeValidator, Field, field_validator

from settlement.domain.fx.settings import Section
from settlement.domain.members import Member
from settlement.errors import SettlementError

Instructs = Literal[
    "prompt",
    "never",
    "wrong_amount",
    "corrects_when_chased",
    "wrong_date",
    "reversed",
    "wrong_party",
]
PaysDebits = Literal["prompt", "never", "half"]
Dialect = Literal["plain", "cbpr", "remittance", "mt", "status", "batch", "charges"]
Share = Annotated[float, Field(ge=0, le=1)]

_TIME = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")


class ScenarioError(SettlementError):
    pass


def _word_or_time(words: tuple[str, ...]) -> BeforeValidator:
    """Gives one clear complaint, where a union would give one for each of its branches."""

    def check(value: object) -> object:
        written = str(value).strip().lower()
        if written in words:
            return written
        if clock := _TIME.fullmatch(written):
            return time(int(clock[1]), int(clock[2]), int(clock[3] or 0))
        choices = ", ".join(f'"{word}"' for word in words)
        raise ValueError(f'{str(value)!r} is not known: write {choices} or a time such as "10:15"')

    return BeforeValidator(check)


class MemberBehaviour(Section):
    instructs: Annotated[Instructs | time, _word_or_time(get_args(Instructs))] = "prompt"
    funds_cls: bool = True
    pays_debits: Annotated[PaysDebits | time, _word_or_time(get_args(PaysDebits))] = "prompt"
    reverses_debits: Annotated[Literal["never"] | time, _word_or_time(("never",))] = "never"
    defaults_at: AwareDatetime | None = None


class ProviderBehaviour(Section):
    rescind_delay_minutes: int = Field(default=0, ge=0, le=7 * 24 * 60)
    silent: bool = False
    funds_ccp: bool = True
    buys: bool = True


class BankBehaviour(Section):
    dialect: Dialect = "plain"


class MarketBehaviour(Section):
    move: Decimal = Field(default=Decimal("0.01"), gt=-1, le=1)
    open: bool = True
    closed_days: int = Field(default=0, ge=0, le=20)
    depth: Decimal = Field(default=Decimal(1), gt=0, le=1)


class NetworkBehaviour(Section):
    duplicate: Share = 0.0
    reorder: Share = 0.0


class Scenario(Section):
    seed: int = 1
    members: dict[str, MemberBehaviour] = Field(default_factory=dict)
    provider: ProviderBehaviour = ProviderBehaviour()
    bank: BankBehaviour = BankBehaviour()
    market: MarketBehaviour = MarketBehaviour()
    network: NetworkBehaviour = NetworkBehaviour()

    @field_validator("members")
    @classmethod
    def _ids_in_capitals(cls, members: dict[str, MemberBehaviour]) -> dict[str, MemberBehaviour]:
        by_id = {name.strip().upper(): behaviour for name, behaviour in members.items()}
        if len(by_id) < len(members):
            raise ValueError("a member is named twice, in different letter case: keep one")
        return by_id

    def behaviour(self, member: str) -> MemberBehaviour:
        return self.members.get(member) or MemberBehaviour()

    def check_members(self, members: Mapping[str, Member]) -> None:
        clearing = sorted(member.id for member in members.values() if member.clears)
        faults = [
            f"{name} is cleared by {members[name].clearing_member}, which settles for it"
            if name in members
            else f"{name!r} is not in the book"
            for name in self.members
            if name not in clearing
        ]
        if faults:
            raise ScenarioError(
                f"the scenario's [members]: {'; '.join(faults)}. "
                f"Name a clearing member: {', '.join(clearing)}"
            )
