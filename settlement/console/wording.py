"""The console's words for states and actions."""

from typing import NamedTuple

from settlement.domain.fx.lifecycle import State


class Label(NamedTuple):
    text: str
    tone: str  # wait, calm, good, warn or bad: each has a shape as well as a colour


STATES = {
    State.SENT: Label("Sent", "wait"),
    State.UNMATCHED: Label("Unmatched", "warn"),
    State.MATCHED: Label("Matched", "calm"),
    State.RESCINDING: Label("Rescinding", "warn"),
    State.LEFT_CLS: Label("Left CLS", "warn"),
    State.LATE_DELIVERY: Label("Late delivery", "warn"),
    State.STOPPED: Label("Stopped", "bad"),
    State.SETTLED_CLS: Label("Settled in CLS", "good"),
    State.SETTLED_BANK: Label("Settled by bank", "good"),
    State.BOUGHT_IN: Label("Bought in", "good"),
    State.STEPPED_IN: Label("Stepped in", "good"),
}
_ACTIONS = {
    "late_delivery": "Move to late delivery",
    "close_out": "Close out",
    "default": "Declare default",
    "record": "Record by hand",
    "attach": "Attach to a payment",
    "note": "Add a note",
    "close": "Close case",
    "confirm": "Confirm the book",
    "change_reference": "Change reference data",
    "change_exercises": "Change exercise requests",
}


def action_title(name: str) -> str:
    return _ACTIONS.get(name, name.replace("_", " ").capitalize())
