"""Every action, for the console, the API and the command line alike."""

from settlement.service.actions import by_hand, members, messages
from settlement.service.desk import casework
from settlement.service.desk.actions import Action, Detail, always, never

_MEMBER = "a clearing member"
_ANYBODY = "a clearing member, or * for everybody"
_LETTER = "a dead letter, as dead-1"
_CASE = "a case, as case-1"
_AT_FAULT = Detail("at_fault", "With ccp there is no penalty.", ("member", "ccp"))

_ACTIONS = (
    Action("chase", "Send a chaser now.", _MEMBER, messages.chase, never),
    Action(
        "resend",
        "Send a message again under its own reference.",
        "an MT300, MT304, payment or order",
        messages.resend,
        messages.moves_money,
    ),
    Action(
        "amend",
        "Send an AMND of the MT300 and the MT304.",
        "an unmatched instruction",
        messages.amend,
        always,
        (Detail("agent_bic", "The member's CLS agent, if it has changed."),),
    ),
    Action("replay", "Act on a dead letter after all.", _LETTER, messages.replay, always),
    Action("discard", "Put a dead letter aside.", _LETTER, messages.discard, never),
    Action("hold", "Stop payments and buy-ins.", _ANYBODY, members.hold, never),
    Action("release", "Lift a hold.", _ANYBODY, members.release, always),
    Action(
        "record",
        "Record what was done or learnt by hand.",
        "an instruction, payment, order, statement or expiry month",
        by_hand.record,
        always,
        (
            Detail("what", "What happened.", by_hand.WHAT),
            Detail("amount", "The total paid so far, or bought. By default all of it."),
            Detail("paid", "What a filled order cost, in the currency paid."),
            Detail("fee", "A filled order's costs in EUR."),
            _AT_FAULT,
        ),
    ),
    Action(
        "late_delivery",
        "Rescind now, and settle through the payment banks.",
        "an instruction, or a clearing member for all its unmatched ones",
        members.late_delivery,
        always,
        (_AT_FAULT,),
    ),
    Action("close_out", "Approve the proposed close-out.", _MEMBER, members.close_out, always),
    Action(
        "default",
        "Declare a default.",
        _MEMBER,
        members.default,
        always,
        (Detail("at", "When it happened, as 2026-11-20T01:00. By default now."),),
    ),
    Action(
        "assign",
        "Give a case an owner.",
        _CASE,
        casework.assign,
        never,
        (Detail("owner", "By default yourself."),),
    ),
    Action("note", "Add the reason to a case as a note.", _CASE, casework.note, never),
    Action("close", "Close a case that does not close itself.", _CASE, casework.close, never),
)
ACTIONS = {action.name: action for action in _ACTIONS}
