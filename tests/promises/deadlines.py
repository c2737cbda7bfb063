"""Promise 4: at every deadline each instruction is done, on a fallback, or with an operator."""

from datetime import timedelta

from tests.promises.days import NOTICE, at, eve_of
from tests.promises.evidence import FINAL, LEAVES_CLS
from tests.promises.inputs import final_from

ANSWER_TIME = timedelta(minutes=30)
NETTING_TIME = timedelta(minutes=15)

# Only a case that is about the trouble counts: not a claim, say, or the default itself.
IN_CLS = ("provider_silent", "nak", "unexpected", "stopped")
HELD_UP = ("hold", "stopped", "no_account")
BUYING = ("buy_in", "buy_in_failed", "order_unanswered")


def _has_case(evidence, kinds, moment, member=None, value_date=None):
    """A hold that is in the way counts only if somebody is paged for it."""
    return any(
        (value_date is None or case.value_date in (value_date, None))
        and (case.urgent or case.kind != "hold")
        for case in evidence.open_cases(kinds, moment, member)
    )


def _last_change(evidence, row, moment):
    return next((x for x in reversed(evidence.changes[row.reference]) if x.at <= moment), None)


def the_expiry_runs(evidence):
    for month, model in evidence.models.items():
        if final := final_from(evidence, month):
            moment = evidence.first_chance(max(final, at(model.dates["expiry"], "22:30")))
            ran = month in evidence.runs and evidence.runs[month].at <= moment
            excused = _has_case(evidence, ("expiry_blocked", "expiry_overdue"), moment)
            if moment <= evidence.until and not ran and not excused:
                yield f"{month} had not run by {moment}"


def the_unmatched_are_rescinded(evidence):
    for row in evidence.records.instructions:
        deadline = at(eve_of(row.value_date), "23:00")
        moment, cancel = (
            evidence.first_chance(deadline),
            evidence.wire.advices.get(f"{row.reference}P99"),
        )
        news = [evidence.said(row, "FMTC", "STLD", *LEAVES_CLS), cancel and cancel.place]
        if moment <= evidence.until and not any(x and x.at <= moment for x in news):
            yield f"{row.reference} was neither matched nor rescinded at {moment}"
        default = evidence.defaults.get(row.member)
        asked = [act.place for act in evidence.did("late_delivery", row.reference)]
        if cancel and cancel.place.at < min([deadline, *(x.at for x in (default, *asked) if x)]):
            yield f"{row.reference} was rescinded at {cancel.place.at}, before the deadline"


def _checkpoints(evidence, value_date):
    """Moments, each with the states that are in order then, and the cases that excuse others."""
    rescinded = evidence.first_chance(at(eve_of(value_date), "23:00"))
    moving = (*FINAL, "late_delivery")
    yield rescinded + ANSWER_TIME, (*moving, "matched"), (*IN_CLS, *HELD_UP)
    yield at(value_date, "10:00"), moving, (*IN_CLS, *HELD_UP)
    yield at(value_date, "18:00"), FINAL, ("unsettled", "stopped")


def nothing_waits_unseen(evidence):
    for row in evidence.records.instructions:
        for deadline, in_order, kinds in _checkpoints(evidence, row.value_date):
            moment = evidence.first_chance(deadline)
            change = _last_change(evidence, row, moment)
            if moment > evidence.until or (change and change.after in in_order):
                continue
            if not _just_begun(evidence, change, moment) and not _has_case(
                evidence, kinds, moment, row.member, row.value_date
            ):
                yield f"{row.reference} was {change and change.after} at {moment}, with no case"


def _just_begun(evidence, change, moment):
    """After downtime a wait starts late, and may still be running at the next deadline."""
    waits = {"rescinding": ANSWER_TIME, "matched": ANSWER_TIME, "left_cls": NETTING_TIME}
    wait = change and waits.get(change.after)
    return wait and moment < evidence.first_chance(change.at + wait)


def failed_deliveries_are_asked_for(evidence):
    for debit in (row for row in evidence.records.payments if row.direction == "debit"):
        moment = evidence.first_chance(evidence.batches[debit.batch].opened_at)
        sent, default = (
            evidence.wire.payments.get(debit.reference),
            evidence.defaults.get(debit.member),
        )
        excused = (default and default.at <= moment) or _has_case(
            evidence, HELD_UP, moment, debit.member
        )
        if not (sent and sent.place.at <= moment) and not excused:
            yield f"{debit.reference} had not gone to the bank by {moment}"


def _debits(evidence):
    return (
        x
        for x in evidence.wire.payments.values()
        if x.is_debit and x.reference in evidence.payments
    )


def unmet_debits_are_bought_in(evidence):
    """A shortfall is not: it is what a buy-in has left over."""
    for debit in _debits(evidence):
        row = evidence.payments[debit.reference]
        moment = evidence.first_chance(row.due_at)
        paid = max(evidence.moved(row.reference, place) for place in evidence.during(moment))
        begun = any(cover.sent_at <= moment for cover in evidence.covers_of[row.reference])
        if moment > evidence.until or paid >= debit.amount or begun:
            continue
        is_shortfall = evidence.batches[row.batch].kind == "shortfall"
        kinds = (*BUYING, *HELD_UP, *["debit_unpaid"] * is_shortfall)
        if not _has_case(evidence, kinds, moment, row.member):
            yield f"{debit.reference} was unmet at {moment}, with no buy-in and no case"


def no_buy_in_before_the_member_had_time(evidence):
    for debit in _debits(evidence):
        earliest = max(debit.due_at, debit.place.at + NOTICE - evidence.grace)
        row = evidence.payments[debit.reference]
        if default := evidence.defaults.get(row.member):
            earliest = min(earliest, max(default.at, at(row.value_date, "10:00")))
        for cover in evidence.covers_of[debit.reference]:
            if cover.sent_at < earliest:
                yield f"{cover.reference} came at {cover.sent_at}; the member had until {earliest}"


def what_is_open_has_a_case(evidence):
    kinds = ("unsettled", "debit_unpaid", "credit_unconfirmed", *BUYING, *HELD_UP)
    still_open = [row for row in evidence.records.instructions if row.state not in FINAL]
    for row in (*still_open, *(batch for batch in evidence.records.batches if not batch.closed_at)):
        over = evidence.first_chance(at(row.value_date, "18:00")) <= evidence.until
        if over and not _has_case(evidence, kinds, evidence.until, row.member):
            yield f"{row.reference} is still open, with no case"
    for case in evidence.records.cases:
        if not (case.reason and case.next_step):
            yield f"the case {case.kind} {case.subject} lacks a reason or a next step"


CHECKS = (
    the_expiry_runs,
    the_unmatched_are_rescinded,
    nothing_waits_unseen,
    failed_deliveries_are_asked_for,
    unmet_debits_are_bought_in,
    no_buy_in_before_the_member_had_time,
    what_is_open_has_a_case,
)
