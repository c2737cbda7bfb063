"""Daily clearing in one line, with the worst news first."""

from collections.abc import Iterator
from datetime import timedelta

from settlement.console.formats import day, sentence
from settlement.console.views.clearing.days import Standing
from settlement.console.wording import Headline
from settlement.service.engine.transaction import Work
from settlement.wording import count, listed, some

_SLOW = timedelta(minutes=1)


def headline(work: Work, seen: Standing) -> Headline:
    first, *others = [*_troubles(work, seen)] or [_all_is_well(work, seen)]
    return first._replace(more=" ".join([first.more, *(f"{x.text}: {x.more}" for x in others)]))


def _troubles(work: Work, seen: Standing) -> Iterator[Headline]:
    coming, name = seen.next_day, day(seen.next_day.day)
    if coming.run_at and coming.is_due(work.now):
        if coming.why_not_final:
            yield Headline("bad", f"{name} is not cleared", _not_final(coming.why_not_final))
        elif coming.why_stopped:
            yield Headline("bad", f"{name} cannot be cleared", f"{sentence(coming.why_stopped)}.")
        elif coming.run_at + _SLOW < work.now:
            since = f"It is final, and its run has been due since {work.when(coming.run_at)}."
            yield Headline("bad", f"{name} is not cleared yet", since)
    if late := seen.members_overdue:
        more = f"{listed(seen.debits_overdue)} is missing from {some(late, 4)}."
        yield Headline("bad", f"Daily cash is overdue from {count(len(late), 'member')}", more)
    elif seen.credits_withheld:
        more = f"{listed(seen.credits_withheld)} is due to members, and has not been released."
        yield Headline("warn", "Daily cash is withheld", more)
    if coming.run_at and coming.why_not_final and coming.closes_at < work.now < coming.run_at:
        yield Headline("warn", f"{name} is not final yet", _not_final(coming.why_not_final))


def _not_final(why: str) -> str:
    return f"The run waits, because {why}."


def _all_is_well(work: Work, seen: Standing) -> Headline:
    run_at = seen.next_day.run_at
    ahead = f"The next run is on {work.when(run_at)}." if run_at else "No further run is planned."
    if seen.last_day is None:
        return Headline("wait", "No day has been cleared yet", ahead)
    return Headline("calm", f"{day(seen.last_day)} is cleared", f"No debit is overdue. {ahead}")
