"""Exercise requests that turn up after the close or a default. Their time stamp proves nothing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from settlement.domain.changes import Change, Fields
from settlement.domain.fx.book import Book, ExerciseRequest, Series
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import expiry_of, terms_of
from settlement.service.delivery.schedule import plan_until_the_run
from settlement.service.desk import holds, requests
from settlement.service.desk.actions import Refused
from settlement.service.desk.cases import open_case, resolve
from settlement.service.engine.preparing import prepared
from settlement.service.engine.transaction import Work
from settlement.service.reference import versions
from settlement.store import books
from settlement.store.tables import RequestRow


def set_aside(work: Work, stored: Book, new: Book, is_late: bool) -> tuple[Book, list[str]]:
    """Returns the book to take, and what waits. Taking a request out moves money just the same."""
    month = new.month
    is_guarded = _guard(work, is_late)
    old, given = ([*filter(is_guarded, book.exercises)] for book in (stored, new))
    changes = _changes(work, old, given) if requests.has_second_person(work) else []
    since = "the book had already been loaded after the close" if is_late else "a default was known"
    reason = f"first seen when {since}"
    if not (request := requests.hold_changes(work, CHANGE_EXERCISES, month, changes, reason)):
        return new, []
    open_case(
        work,
        Kind.late_exercise,
        month,
        f"{month} is netted without this unless {request.reference} is approved: {request.result}",
        run=month,
        deadline=terms_of(work, month).calendar.expiry_run(month),
    )
    told = f"waits for approval as {request.reference}: {request.result.removeprefix('change ')}"
    return replace(new, exercises=[*old, *(x for x in new.exercises if not is_guarded(x))]), [told]


def _guard(work: Work, is_late: bool) -> Callable[[ExerciseRequest], bool]:
    """Before the close, only a defaulter's that claim to be older than its default."""
    members, defaulters = versions.in_force(work).members, holds.defaulters(work)

    def is_guarded(request: ExerciseRequest) -> bool:
        holder = members.get(request.member)
        default = holder and defaulters.get(holder.clearing_member)
        return is_late or bool(default and request.time <= default)

    return is_guarded


def _changes(
    work: Work, old: Sequence[ExerciseRequest], new: Sequence[ExerciseRequest]
) -> list[Change]:
    gone = [Change(_name(each), _fields(work, each), {}) for each in set(old) - set(new)]
    come = [Change(_name(each), {}, _fields(work, each)) for each in set(new) - set(old)]
    return sorted((*gone, *come), key=lambda change: (change.name, not change.before, str(change)))


def _name(request: ExerciseRequest) -> str:
    product, put_call, strike = request.series
    return f"request {request.member} {product} {put_call} {strike} {request.account}"


def _fields(work: Work, request: ExerciseRequest) -> Fields:
    asked_at = request.time.astimezone(work.zone).isoformat()
    return {"action": request.action, "quantity": str(request.quantity), "time": asked_at}


def _request(name: str, fields: Any) -> ExerciseRequest:
    parts: Any = name.split(maxsplit=5)
    _, member, product, put_call, strike, account = parts
    series, time = (
        Series(product, put_call, Decimal(strike)),
        datetime.fromisoformat(fields["time"]),
    )
    return ExerciseRequest(time, member, account, series, fields["action"], int(fields["quantity"]))


def _approve(work: Work, request: RequestRow) -> None:
    """A load that says otherwise ends the request, so the stored requests are still the old."""
    expiry = expiry_of(work, request.subject)
    if expiry.ran_at:
        raise Refused(f"{expiry.month} has been netted")
    book = books.unpacked(expiry.book, holders=())
    gone = {_request(each.name, each.before) for each in request.changes if each.before}
    come = [_request(each.name, each.after) for each in request.changes if each.after]
    book = replace(book, exercises=[*(each for each in book.exercises if each not in gone), *come])
    inputs = expiry.month, expiry.digest, book.exercises
    positions, digest = prepared(work, _stored, inputs, lambda: partial(_stored, expiry.book, book))
    books.put_book(expiry, book, positions)
    expiry.digest = digest
    plan_until_the_run(work, expiry.month)


def _stored(old: bytes, new: Book) -> tuple[bytes, str]:
    """The old positions, packed, and the digest of the new book with them."""
    positions = books.unpacked(old).positions
    return books.packed(positions), books.digest(replace(new, positions=positions))


def end(work: Work, month: str) -> None:
    if request := requests.waiting(work, CHANGE_EXERCISES).get(month):
        requests.lapse(work, request, f"{month} was netted without it")


def on_request_ended(work: Work, ended: requests.RequestEnded) -> None:
    request = ended.request
    if request.action == CHANGE_EXERCISES.name:
        outcome = f"{request.reference} is {request.state}: {request.result}"
        resolve(work, Kind.late_exercise, request.subject, outcome)


CHANGE_EXERCISES = requests.HeldChange("change_exercises", _approve)
