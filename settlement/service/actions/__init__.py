"""Operators' actions. Whatever moves money or declares a default needs a second person."""

from settlement.service.actions.catalogue import ACTIONS
from settlement.service.desk.actions import Action, Refused
from settlement.service.desk.requests import Desk, OwnRequest

__all__ = ["ACTIONS", "Action", "Desk", "OwnRequest", "Refused"]
