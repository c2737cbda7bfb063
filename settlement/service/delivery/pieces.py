"""Cutting a step that concerns many members into pieces, each a transaction of its own."""

from collections.abc import Callable, Mapping
from datetime import date, datetime

from settlement.service.engine.transaction import Work
from settlement.store.tables import StepRow

# A member is never cut in two, so one that is larger than this is a piece by itself.
MOST_INSTRUCTIONS = 600
MOST_MEMBERS = 25
_FOR = "for "


def cut(sizes: Mapping[str, int]) -> list[list[str]]:
    """`sizes` has each member's number of instructions. There is always a first piece."""
    pieces: list[list[str]] = [[]]
    filled = 0
    for member, size in sorted(sizes.items()):
        if pieces[-1] and (filled + size > MOST_INSTRUCTIONS or len(pieces[-1]) == MOST_MEMBERS):
            pieces.append([])
            filled = 0
        pieces[-1].append(member)
        filled += size
    return pieces


def plan(
    work: Work, step: str, run: str, day: date, due: datetime, members: list[str], of: str = ""
) -> None:
    """`of` is the subject of the whole step."""
    work.schedule(step, run, day, due, f"{of} {_FOR}{' '.join(members)}".lstrip())


def named(step: StepRow) -> list[str]:
    """Empty unless the step is a later piece."""
    return step.subject.partition(_FOR)[2].split()


def members_of(work: Work, step: StepRow, sizes: Callable[[], Mapping[str, int]]) -> list[str]:
    """The first piece plans the others. They are due when it was, so no later step passes them."""
    if members := named(step):
        return members
    first, *others = cut(sizes())
    for members in others:
        plan(work, step.name, step.run, step.day, step.due_at, members, step.subject)
    return first
