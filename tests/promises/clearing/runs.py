"""Each day runs once, in order, and as soon as its inputs are final. Each member is told of it."""

from tests.promises.clearing import model
from tests.promises.days import at, day_of


def each_day_runs_once_and_in_order(evidence):
    wanted = list(map(str, evidence.book.days))
    found = {
        "history has": [x.subject for x in evidence.records.history if x.event == "day.cleared"],
        "events have": [x.day for x in evidence.records.events if x.event == "day.cleared"],
        "statements have": list(map(str, evidence.ran)),
    }
    yield from (f"the {where} {days}" for where, days in found.items() if days != wanted)


def _why_not_ready(evidence, day, place):
    loads = [x.arguments[0] for x in evidence.done("load", place) if x.place.at > at(day, "22:00")]
    has_prices = any(tables.prices for tables in loads if tables.day == day)
    is_complete = has_prices and any(_has_the_trades(tables, day) for tables in loads)
    if not (is_complete or any(x.arguments == (day,) for x in evidence.done("confirm", place))):
        return "its tables were neither loaded after the close nor confirmed"
    try:
        evidence.work_out(day, place)
    except model.MissingPrice as missing:
        return f"there was no price for {missing}"
    return ""


def _has_the_trades(tables, day):
    """A table with rows speaks only for the days on which they were traded."""
    if tables.trades == []:
        return tables.day == day
    return any(day_of(x.time) == day for x in tables.trades or ())


def _days_with_a_past(evidence):
    """Those whose day before the model could clear."""
    return evidence.book.days[: len(evidence.cleared) + 1]


def only_a_final_day_runs(evidence):
    for day in _days_with_a_past(evidence):
        if not (place := evidence.ran.get(day)):
            continue
        if place.at < at(day, "22:15"):
            yield f"{day} ran at {place.at}"
        elif reason := _why_not_ready(evidence, day, place):
            yield f"{day} ran at {place.at}, though {reason}"


def a_day_runs_or_is_a_case(evidence):
    for moment in evidence.quiet_moments:
        due = (day for day in _days_with_a_past(evidence) if day < day_of(moment))
        waiting = [x for x in due if x not in evidence.ran or evidence.ran[x].at > moment]
        for day in waiting[:1]:
            cases = evidence.open_cases(moment, "day_not_final", "day_stopped")
            if not _why_not_ready(evidence, day, evidence.place_of(moment)):
                yield f"{day} was ready at {moment}, and had not run"
            elif str(day) not in {case.subject for case in cases}:
                yield f"{day} was waiting at {moment}, with no urgent case"


def each_member_gets_one_statement_a_day(evidence):
    for kind in "DS001", "DS001.csv":
        for member in evidence.members:
            queue, days = f"member.{member}", len(evidence.ran)
            sent = [x.body for x in evidence.traffic if (x.type, x.queue) == (kind, queue)]
            # A repeat is the same to the byte, but so are the CSV files of two empty days.
            if len(sent) < days or len(set(sent) if evidence.may_repeat else sent) > days:
                yield f"{member} got {len(sent)} {kind} for {days} days"
    for (day, member), statement in evidence.statements.items():
        if statement.queue != f"member.{member}":
            yield f"the statement of {member} for {day} went to {statement.queue}"


def statements_agree_with_the_model(evidence):
    for (day, member), statement in evidence.statements.items():
        if cleared := evidence.cleared.get(day):
            for name, found, wanted in _parts(evidence.book, cleared, member, statement):
                if found != wanted:
                    told = (
                        f"{found - wanted or 'nothing'} in place of {wanted - found or 'nothing'}"
                    )
                    yield f"the {name} of {member} on {day}: {told}"


def _parts(book, cleared, member, statement):
    def is_own(account):
        return book.clearers[account.member] == member

    for name in "cash", "positions", "ended":
        wanted = {x for x in getattr(cleared, name).items() if is_own(x[0][0])}
        yield name, set(getattr(statement, name).items()), wanted
    sides = ((x.id, side, why) for x, why in cleared.refused for side in (x.buyer, x.seller))
    yield "refusals", set(statement.refused), {side for side in sides if is_own(side[1])}
    yield "payments", set(statement.payments.values()), set(cleared.owed[member])


CHECKS = (
    each_day_runs_once_and_in_order,
    only_a_final_day_runs,
    a_day_runs_or_is_a_case,
    each_member_gets_one_statement_a_day,
    statements_agree_with_the_model,
)
