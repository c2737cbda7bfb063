"""The CCP's counterparties. They know their static data and what arrives on their queues."""

from collections.abc import Mapping

from settlement.domain.fx.settings import Settings
from settlement.domain.members import Member
from settlement.simulator.bank import Bank
from settlement.simulator.funding import Treasuries
from settlement.simulator.market import Market
from settlement.simulator.member import Agents, BackOffice
from settlement.simulator.party import Party
from settlement.simulator.provider import Provider
from settlement.simulator.scenario import Scenario, ScenarioError

__all__ = ["GROUPS", "Party", "Scenario", "group", "parties"]

GROUPS = ("cls", "members", "bank", "market")


def parties(settings: Settings, members: Mapping[str, Member], scenario: Scenario) -> list[Party]:
    return [party for name in GROUPS for party in group(name, settings, members, scenario)]


def group(
    name: str, settings: Settings, members: Mapping[str, Member], scenario: Scenario
) -> list[Party]:
    """The parties that share a process."""
    scenario.check_members(members)
    match name:
        case "cls":
            return [Provider(settings, scenario)]
        case "members":
            clearing = [member for _, member in sorted(members.items()) if member.clears]
            offices = [BackOffice(each, settings, scenario.behaviour(each.id)) for each in clearing]
            return [*offices, Agents(clearing, settings), Treasuries(members, scenario)]
        case "bank":
            return [Bank(settings, members, scenario)]
        case "market":
            return [Market(settings, scenario.market)]
    raise ScenarioError(f"{name!r} is not a simulated party: choose from {', '.join(GROUPS)}")
