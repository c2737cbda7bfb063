"""The life of an instruction, as a table of state, event and next state."""

from enum import StrEnum


class State(StrEnum):
    SENT = "sent"
    UNMATCHED = "unmatched"
    MATCHED = "matched"
    RESCINDING = "rescinding"
    LEFT_CLS = "left_cls"
    LATE_DELIVERY = "late_delivery"
    STOPPED = "stopped"
    SETTLED_CLS = "settled_cls"
    SETTLED_BANK = "settled_bank"
    BOUGHT_IN = "bought_in"
    STEPPED_IN = "stepped_in"


class Event(StrEnum):
    # The provider's word, by its ISO 20022 code.
    UNMATCHED = "UMTC"
    MATCHED = "FMTC"
    SETTLED = "STLD"
    RESCINDED = "RSCD"
    REJECTED = "RJCT"
    INVALID = "INVA"
    # The CCP's own doing.
    CANCELLED = "cancelled"
    NETTED = "netted"
    PAID = "settled_bank"
    BOUGHT_IN = "bought_in"
    STEPPED_IN = "stepped_in"
    SETTLEMENT_UPHELD = "settlement_upheld"
    SETTLEMENT_WITHDRAWN = "settlement_withdrawn"


S, E = State, Event

NOT_MATCHED = (S.SENT, S.UNMATCHED)
IN_CLS = (*NOT_MATCHED, S.MATCHED, S.RESCINDING)
OUTSIDE_CLS = (S.LEFT_CLS, S.LATE_DELIVERY, S.SETTLED_BANK, S.BOUGHT_IN, S.STEPPED_IN)
FINAL = (S.SETTLED_CLS, S.SETTLED_BANK, S.BOUGHT_IN, S.STEPPED_IN)
OPEN = tuple(state for state in State if state not in FINAL)

LEAVES_CLS = (E.RESCINDED, E.REJECTED, E.INVALID)
STATUSES = (E.UNMATCHED, E.MATCHED, E.SETTLED, *LEAVES_CLS)

_NOT_YET_MATCHED = {
    E.MATCHED: S.MATCHED,
    E.SETTLED: S.SETTLED_CLS,
    **dict.fromkeys(LEAVES_CLS, S.LEFT_CLS),
}


def _outside_cls(state: State) -> dict[Event, State]:
    """Any sign of life in CLS could mean paying twice, so everything stops."""
    unchanged = dict.fromkeys((E.UNMATCHED, *LEAVES_CLS), state)
    return {**unchanged, E.MATCHED: S.STOPPED, E.SETTLED: S.STOPPED}


# An event that leads back to the same state is old news: statuses come twice and out of order.
TRANSITIONS: dict[State, dict[Event, State]] = {
    S.SENT: {**_NOT_YET_MATCHED, E.UNMATCHED: S.UNMATCHED, E.CANCELLED: S.RESCINDING},
    S.UNMATCHED: {**_NOT_YET_MATCHED, E.UNMATCHED: S.UNMATCHED, E.CANCELLED: S.RESCINDING},
    S.RESCINDING: {**_NOT_YET_MATCHED, E.UNMATCHED: S.RESCINDING},
    S.MATCHED: {
        E.UNMATCHED: S.MATCHED,
        E.MATCHED: S.MATCHED,
        E.SETTLED: S.SETTLED_CLS,
        E.RESCINDED: S.LEFT_CLS,
        E.REJECTED: S.LEFT_CLS,
        E.CANCELLED: S.RESCINDING,
    },
    S.LEFT_CLS: {**_outside_cls(S.LEFT_CLS), E.NETTED: S.LATE_DELIVERY},
    S.LATE_DELIVERY: {
        **_outside_cls(S.LATE_DELIVERY),
        E.PAID: S.SETTLED_BANK,
        E.BOUGHT_IN: S.BOUGHT_IN,
        E.STEPPED_IN: S.STEPPED_IN,
    },
    S.STOPPED: {**dict.fromkeys(STATUSES, S.STOPPED), E.SETTLEMENT_UPHELD: S.SETTLED_CLS},
    S.SETTLED_CLS: {
        **dict.fromkeys((E.UNMATCHED, E.MATCHED, E.SETTLED), S.SETTLED_CLS),
        E.SETTLEMENT_WITHDRAWN: S.MATCHED,
    },
    S.SETTLED_BANK: _outside_cls(S.SETTLED_BANK),
    S.BOUGHT_IN: _outside_cls(S.BOUGHT_IN),
    S.STEPPED_IN: _outside_cls(S.STEPPED_IN),
}


def next_state(state: State, event: Event) -> State | None:
    """None when the event does not fit."""
    return TRANSITIONS[state].get(event)


def outcome(state: State) -> str:
    return state.value if state in FINAL else "open"
