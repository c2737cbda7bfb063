"""Every area's actions, for the console, the API and the command line alike."""

from settlement.service.areas import AREAS
from settlement.service.desk.actions import Action, Refused, catalogue
from settlement.service.desk.requests import Desk, OwnRequest
from settlement.service.engine.registry import Registry

ACTIONS = catalogue(Registry(*reversed(AREAS)))  # a product's own are listed first

__all__ = ["ACTIONS", "Action", "Desk", "OwnRequest", "Refused"]
