"""Working a case: who owns it, what they found, and closing one that will not close itself."""

from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.cases import kind_of, resolve
from settlement.service.engine.transaction import Work
from settlement.store.tables import CaseRow


def assign(work: Work, reference: str, details: Details) -> str:
    case = _open_case(work, reference)
    case.owner = details.get("owner") or work.actor
    return f"give {reference} to {case.owner}"


def note(work: Work, reference: str, details: Details) -> str:
    """The note is the reason, which the history keeps under the case."""
    _case(work, reference)
    return f"note on {reference}"


def close(work: Work, reference: str, details: Details) -> str:
    case = _open_case(work, reference)
    kind = kind_of(work, case)
    if not kind.value.closed_by_hand:
        raise Refused(f"{reference} closes by itself when its cause has gone. {case.next_step}")
    resolve(work, kind, case.subject, details["reason"])
    return f"close {reference}"


def _case(work: Work, reference: str) -> CaseRow:
    if case := work.numbered(CaseRow, "case", reference):
        return case
    raise Refused(f"there is no case {reference!r}: they are named like case-1")


def _open_case(work: Work, reference: str) -> CaseRow:
    case = _case(work, reference)
    if case.closed_at:
        raise Refused(f"{reference} is closed")
    return case
