"""Net pay-ins: what CLS asks of each member, and the treasuries that answer."""

from collections.abc import Mapping
from datetime import date

from settlement.bus.base import SIM_CLS, SIM_MEMBERS, Message
from settlement.domain.members import Member
from settlement.notices import Amount, Currency, Notice
from settlement.simulator.party import Desk
from settlement.simulator.scenario import Scenario


class PayInSchedule(Notice):
    TYPE = "cls.schedule"

    member_bic: str
    value_date: date
    amounts: dict[Currency, Amount]


class PayIn(PayInSchedule):
    """All that the member has paid in for the day, so that a repeat adds nothing."""

    TYPE = "cls.pay-in"


class Treasuries(Desk):
    def __init__(self, members: Mapping[str, Member], scenario: Scenario) -> None:
        super().__init__(SIM_MEMBERS, SIM_MEMBERS)
        self._funding = {
            member.bic
            for member in members.values()
            if member.clears and scenario.behaviour(member.id).funds_cls
        }

    def handle(self, message: Message) -> None:
        schedule = PayInSchedule.model_validate_json(message.body)
        if schedule.member_bic in self._funding:
            self.send(SIM_CLS, PayIn.TYPE, PayIn(**schedule.model_dump()).encode())
