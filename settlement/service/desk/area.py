"""What the desk registers."""

from settlement.service.desk import casework, dead_letters, hold_actions, machinery, undelivered
from settlement.service.desk.actions import Action, Detail, always, never
from settlement.service.desk.case_kinds import Kind
from settlement.service.engine.flooding import Flooding
from settlement.service.engine.inbox import MessageRefused
from settlement.service.engine.recovery import QueuesLost, Restored
from settlement.service.engine.refusals import MessageParked, QueueMoving, QueueRefusing
from settlement.service.engine.steps import StepFailed, StepRecovered
from settlement.service.engine.transaction import Listener

_ANYBODY = "a clearing member, or * for everybody"
_LETTER = "a dead letter, as dead-1"
_PARKED = "a parked message, as message-1"
_CASE = "a case, as case-1"
_OWNER = Detail("owner", "By default yourself.")

DESK = (
    *Kind,
    Listener(MessageRefused, dead_letters.on_refused),
    Listener(StepFailed, machinery.on_step_failed),
    Listener(StepRecovered, machinery.on_step_recovered),
    Listener(QueuesLost, machinery.on_queues_lost),
    Listener(Restored, machinery.on_restored),
    Listener(Flooding, machinery.on_flooding),
    Listener(QueueRefusing, undelivered.on_queue_refusing),
    Listener(QueueMoving, undelivered.review),
    Listener(MessageParked, undelivered.on_parked),
    Action("retry", "Try again to send a parked message.", _PARKED, undelivered.retry, never),
    Action("drop", "Give up sending a parked message.", _PARKED, undelivered.drop, always),
    Action("replay", "Act on a dead letter after all.", _LETTER, dead_letters.replay, always),
    Action("discard", "Put a dead letter aside.", _LETTER, dead_letters.discard, never),
    Action("hold", "Stop payments and buy-ins.", _ANYBODY, hold_actions.hold, never),
    Action("release", "Lift a hold.", _ANYBODY, hold_actions.release, always),
    Action("assign", "Give a case an owner.", _CASE, casework.assign, never, (_OWNER,)),
    Action("note", "Add the reason to a case as a note.", _CASE, casework.note, never),
    Action("close", "Close a case that does not close itself.", _CASE, casework.close, never),
)
