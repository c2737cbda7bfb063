"""The front page: what is at risk, and what to do."""

from datetime import datetime

from fastapi import APIRouter, HTTPException, Response

from settlement.console.formats import day
from settlement.console.offers import Offer
from settlement.console.rendering import page, redirect
from settlement.console.stepping import Stepper
from settlement.console.views import cases, members
from settlement.console.views.base import NotFound, Paging, months
from settlement.console.views.clearing import days as clearing_days
from settlement.console.views.clearing import obligations
from settlement.console.views.clearing.headline import headline as clearing_headline
from settlement.console.views.expiry import Overview, current_month, overview, waits_for_clearing
from settlement.console.views.risk import AT_RISK
from settlement.console.visits import Acting, Fields, Viewing, Visit
from settlement.console.wording import Headline
from settlement.domain.fx.lifecycle import FINAL, NOT_MATCHED, State
from settlement.service.delivery import final_inputs
from settlement.service.delivery.expiry_terms import expiry_of, terms_of
from settlement.service.engine.transaction import Work
from settlement.wording import count, some

router = APIRouter()

_CASES_SHOWN, _MEMBERS_SHOWN = Paging(size=5), Paging(size=12)


@router.get("/")
def current(visit: Viewing) -> Response:
    with visit.site.service.look() as work:
        return _expiry(visit, work, current_month(work.session))


@router.get("/expiries/{month}")
def expiry(visit: Viewing, month: str) -> Response:
    with visit.site.service.look() as work:
        return _expiry(visit, work, month)


def _expiry(visit: Visit, work: Work, month: str | None) -> Response:
    urgent = _CASES_SHOWN.fetch(work.session, cases.listing())
    daily = _of_clearing(work)
    if month is None:
        return page(visit, work, "no_expiry.html", cases=urgent, daily=daily)
    seen, terms = overview(work, month), terms_of(work, month)
    days = {terms.calendar.before_settlement(month, 1): "S-1", terms.trade_date: "expiry"}
    return page(
        visit,
        work,
        "expiry.html",
        expiry=seen,
        months=months(work.session),
        headline=_headline(seen, work),
        daily=daily,
        offers=[Offer("confirm", month)] if _waits_for_sign_off(work, month) else [],
        day_names={**days, terms.calendar.settlement_day(month): "S"},
        cases=urgent,
        members_shown=_MEMBERS_SHOWN.size,
        exposed=None if seen.ran_at else members.of_expiry(work, month, _MEMBERS_SHOWN),
    )


def _of_clearing(work: Work) -> Headline | None:
    if not clearing_days.clears(work):
        return None
    return clearing_headline(work, clearing_days.standing(work, obligations.not_paid(work)))


def _waits_for_sign_off(work: Work, month: str) -> bool:
    """A month from daily clearing gets no case for that until its netting is due."""
    has_closed = work.now > terms_of(work, month).calendar.exercise_closes(month)
    is_cleared = expiry_of(work, month).cleared_on and not waits_for_clearing(work, month)
    return bool(has_closed and is_cleared and final_inputs.why_not(work, month))


def _headline(seen: Overview, work: Work) -> Headline:
    total, at_risk = seen.number(*State), seen.number(*AT_RISK)
    if seen.ran_at is None:
        return _before_netting(seen, work)
    if seen.to_instruct:
        text = f"{count(len(seen.to_instruct), 'member')} still to be instructed"
        more = f"{some(seen.to_instruct, 4)}. The figures are of the others only."
        return Headline("warn", text, more)
    if at_risk:
        return _at_risk(seen, work)
    if waiting := total - seen.number(*FINAL):
        more = f"{count(waiting, 'instruction')} of {total:,} matched, and waiting for CLS."
        return Headline("calm", "Nothing is at risk", more)
    return Headline("good", "Everything has settled", f"{count(total, 'instruction')} in all.")


def _before_netting(seen: Overview, work: Work) -> Headline:
    terms = terms_of(work, seen.month)
    loaded = f"The book was loaded on {work.when(seen.loaded_at)}."
    is_judged = work.now > terms.calendar.exercise_closes(seen.month)
    if cleared_on := expiry_of(work, seen.month).cleared_on:
        loaded = f"Its positions are those of the clearing of {day(cleared_on)}."
    if waits_for_clearing(work, seen.month):  # as it must, until the last day's run
        is_judged = work.now >= terms.calendar.expiry_run(seen.month)
    if is_judged and (why_not := final_inputs.why_not(work, seen.month)):
        tone = "bad" if work.now >= terms.calendar.inputs_due(seen.month) else "warn"
        return Headline(tone, "The book is not final", f"Nothing is sent, because {why_not}.")
    if work.now > terms.calendar.expiry_run(seen.month):
        return Headline("bad", "Netting is overdue", loaded)
    tests = members.latest_exposures(work, seen.month)
    if above := sorted(member for member, test in tests.items() if test.breach):
        text = f"{count(len(above), 'member')} above a limit"
        return Headline("warn", text, f"{some(above, 4)}. Not netted yet. {loaded}")
    return Headline("wait", "Not netted yet", loaded)


def _at_risk(seen: Overview, work: Work) -> Headline:
    total, at_risk = seen.number(*State), seen.number(*AT_RISK)
    groups = {
        "stopped": (State.STOPPED,),
        "not matched": NOT_MATCHED,
        "rescinding": (State.RESCINDING,),
        "outside CLS": (State.LEFT_CLS, State.LATE_DELIVERY),
    }
    parts = [
        f"{seen.number(*states):,} {name}: {some(seen.members_with(*states), 4)}."
        for name, states in groups.items()
        if seen.number(*states)
    ]
    deadlines = terms_of(work, seen.month).deadlines(seen.risks[0].value_date)
    # Early on S-1, it is normal for nothing to have matched.
    early = work.now < min(deadlines.chasers, default=deadlines.provider_forwards)
    if early and at_risk == seen.number(*NOT_MATCHED):
        text = f"{at_risk:,} of {count(total, 'instruction')} still to match"
        return Headline("wait", text, " ".join(parts))
    text = f"{at_risk:,} of {count(total, 'instruction')} at risk"
    return Headline("bad" if seen.number(State.STOPPED) else "warn", text, " ".join(parts))


@router.post("/demo/step")
def step(visit: Acting, fields: Fields) -> Response:
    try:
        seen = datetime.fromisoformat(fields.get("seen", ""))
    except ValueError:
        raise HTTPException(422, "seen: give the time that the page showed") from None
    _stepper(visit).step(seen)
    return redirect(fields.get("back", "/"))


@router.post("/demo/jump")
def jump(visit: Acting) -> Response:
    _stepper(visit).jump()
    return redirect("/")


def _stepper(visit: Visit) -> Stepper:
    if visit.site.demo is None:
        raise NotFound("only the demo has a clock to step")
    return visit.site.demo
