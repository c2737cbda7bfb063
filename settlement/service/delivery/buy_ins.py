"""Buying what a member did not pay: one order at a time, the next only after an answer."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal

from settlement import notices
from settlement.bus.base import MARKET
from settlement.domain.fx.buy_in import next_cover
from settlement.domain.money import EUR
from settlement.domain.rates import RateError, Valuation
from settlement.service.delivery import buy_in_fills
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.late_delivery import is_shortfall
from settlement.service.delivery.schedule import plan_follow_up
from settlement.service.delivery.valuation_rates import rates_for
from settlement.service.desk import holds
from settlement.service.desk.cases import CaseKind, open_case, resolve
from settlement.service.engine import resending
from settlement.service.engine.outages import with_grace
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
from settlement.service.payments.bookings import references
from settlement.service.payments.sources import batch_of
from settlement.service.reference import versions
from settlement.store.tables import BuyInRow, CoverRow, PaymentRow
from settlement.wording import listed

_RATE_STEP = Decimal("1e-10")


def pursue(
    work: Work,
    month: str,
    member: str,
    overdue: Sequence[PaymentRow],
    credits: Sequence[PaymentRow],
) -> None:
    """`credits` are those still withheld."""
    earlier = work.all(BuyInRow, BuyInRow.month == month, BuyInRow.member == member)
    buy_in = next((each for each in earlier if each.finished_at is None), None)
    if buy_in and _waiting_for_answer(work, buy_in):
        return
    if overdue:
        buy_in = buy_in or _start(work, month, member, len(earlier) + 1, overdue)
        _cover(work, buy_in, overdue, credits)
    if buy_in and not _anything_unmet(work, buy_in):
        _finish(work, buy_in)


def is_bought_in_if_unmet(work: Work, debit: PaymentRow) -> bool:
    """A shortfall is what a buy-in has left over. Only a default lets the CCP take more."""
    return not is_shortfall(work, debit) or holds.in_default(work, debit.member)


def _anything_unmet(work: Work, buy_in: BuyInRow) -> bool:
    """A debit that is sent again has a new due time, and is no more covered for that."""
    return any(
        debit.run == buy_in.month
        and debit.value_date <= work.today
        and is_bought_in_if_unmet(work, debit)
        for debit in rail.unmet_debits(work, buy_in.member)
    )


def _waiting_for_answer(work: Work, buy_in: BuyInRow) -> bool:
    unanswered = CoverRow.buy_in == buy_in.reference, CoverRow.answered_at.is_(None)
    orders = [o for o in work.all(CoverRow, *unanswered) if not _has_lapsed(work, buy_in, o)]
    for order in orders:
        due = with_grace(work, order.sent_at + terms_of(work, buy_in.month).answer_time)
        if due > work.heard_until:
            plan_follow_up(work, buy_in.month, buy_in.member, due)
        else:
            open_case(
                work,
                Kind.order_unanswered,
                order.reference,
                f"the {order.route} has not answered {order.reference}; no other order goes out",
                run=buy_in.month,
                member=buy_in.member,
                amounts=[order.wanted_money],
            )
    return bool(orders)


def _has_lapsed(work: Work, buy_in: BuyInRow, order: CoverRow) -> bool:
    """It has missed a cut-off in the outbox, and no dealer can have seen it."""
    if not (expires_at := resending.expiring(work, [order.reference]).get(order.reference)):
        return False
    if expires_at > work.now:
        plan_follow_up(work, buy_in.month, buy_in.member, expires_at)
        return False
    resending.withdraw(work, order.reference)
    if resending.may_have_arrived(work, order.reference):
        return False
    buy_in_fills.book(work, order, [], why="the order did not leave before the cut-off")
    return True


def _start(
    work: Work, month: str, member: str, number: int, overdue: Sequence[PaymentRow]
) -> BuyInRow:
    buy_in = BuyInRow(
        reference=f"{member}-{month[2:4]}{month[5:]}-X{number}",
        month=month,
        member=member,
        started_at=work.now,
        route=MARKET,
    )
    work.session.add(buy_in)
    missing = listed(debit.outstanding for debit in overdue)
    reason = f"{member} has not paid {missing}"
    if holds.in_default(work, member):
        reason = f"the CCP steps in for {member} and buys {missing}"
    work.record(buy_in.reference, "buy_in.started", reason, member)
    opening = {debit.currency: _dealing_from(work, debit, work.now) for debit in overdue}
    for currency, opens in opening.items():
        reason += f"; {currency} can be bought from {work.when(opens)}" if opens > work.now else ""
    calendar = terms_of(work, month).calendar
    evening = calendar.at(calendar.day_of(max(opening.values())), calendar.times.end_of_day)
    _open_case(work, Kind.buy_in, buy_in, reason, overdue, evening)
    return buy_in


def _cover(
    work: Work, buy_in: BuyInRow, overdue: Sequence[PaymentRow], credits: Sequence[PaymentRow]
) -> None:
    """A closed currency holds up no other: its debit waits, and its credit is passed over."""
    if buy_in.route == buy_in_fills.NOBODY:
        why = "neither the market nor the provider could sell"
        buy_in.route, buy_in.retry_at = MARKET, _try_tomorrow(work, buy_in, overdue, why)
        return
    debits = [debit for debit in overdue if _can_be_bought_now(work, buy_in, debit)]
    credits = [c for c in credits if c.value_date <= work.today and _is_open(work, c.currency)]
    if not debits:
        return
    payments = {payment.reference: payment for payment in (*debits, *credits)}
    try:
        rates, _ = rates_for(
            work, buy_in.month, work.today, (p.currency for p in payments.values())
        )
    except RateError as error:
        _try_tomorrow(work, buy_in, overdue, str(error))  # or as soon as the rates are loaded
        return
    while missing := {d.reference: d.outstanding for d in debits if d.closed_at is None}:
        withheld = {c.reference: c.outstanding for c in credits if c.closed_at is None}
        choice = next_cover(missing, withheld, rates)
        credit = payments[choice.credit] if choice.credit else None
        if not (credit or _is_open(work, EUR)):
            _try_tomorrow(work, buy_in, overdue, "no credit is left to pay with, and EUR is closed")
            return
        cover = _new_cover(work, buy_in, payments[choice.debit], credit, rates)
        if cover.pay_currency != cover.buy_currency:
            _order(work, buy_in, cover)
            return
        amount = min(cover.wanted, cover.pay_limit or cover.wanted)
        buy_in_fills.book(work, cover, [notices.Fill(bought=amount, paid=amount)])


def _can_be_bought_now(work: Work, buy_in: BuyInRow, debit: PaymentRow) -> bool:
    """If not, it is looked at again as soon as it can."""
    opens = _dealing_from(work, debit, max(work.now, buy_in.retry_at or work.now))
    if opens > work.now:
        plan_follow_up(work, buy_in.month, buy_in.member, opens)
    return opens <= work.now


def _dealing_from(work: Work, debit: PaymentRow, moment: datetime) -> datetime:
    usual = batch_of(work, debit).due_at
    return versions.in_force(work).hours.dealing_from(usual, moment, debit.currency)


def _is_open(work: Work, currency: str) -> bool:
    """For today's value."""
    return versions.in_force(work).hours.value_date(work.today, work.now, currency) == work.today


def _new_cover(
    work: Work, buy_in: BuyInRow, debit: PaymentRow, credit: PaymentRow | None, rates: Valuation
) -> CoverRow:
    pay_currency = credit.currency if credit else EUR
    route = buy_in.route
    if pay_currency == debit.currency:
        route = buy_in_fills.SET_OFF if credit else buy_in_fills.SHORTFALL
    number = len(work.all(CoverRow, CoverRow.buy_in == buy_in.reference)) + 1
    cover = CoverRow(
        reference=f"{buy_in.reference}-{number}",
        buy_in=buy_in.reference,
        route=route,
        debit=debit.reference,
        credit=credit.reference if credit else None,
        buy_currency=debit.currency,
        wanted=debit.outstanding.amount,
        pay_currency=pay_currency,
        pay_limit=credit.outstanding.amount if credit else None,
        reference_rate=rates.cross(debit.currency, pay_currency).quantize(_RATE_STEP),
        sent_at=work.now,
    )
    work.session.add(cover)
    return cover


def _order(work: Work, buy_in: BuyInRow, cover: CoverRow) -> None:
    terms = terms_of(work, buy_in.month)
    order = notices.Order(
        reference=cover.reference,
        value_date=work.today,
        buy_currency=cover.buy_currency,
        buy_amount=cover.wanted,
        pay_currency=cover.pay_currency,
        pay_limit=cover.pay_limit,
        reference_rate=cover.reference_rate,
    )
    hours, currencies = versions.in_force(work).hours, (order.buy_currency, order.pay_currency)
    cut_off = min(hours.cut_off(order.value_date, currency) for currency in currencies)
    references.remember(work, cover.reference, [cover.reference], is_ours=True)
    work.send(cover.route, order.TYPE, order.encode(), cover.reference, expires_at=cut_off)
    reason = f"the {cover.route} is asked for {cover.wanted_money} against {cover.pay_currency}"
    work.record(cover.reference, "order.sent", reason, buy_in.member)
    plan_follow_up(work, buy_in.month, buy_in.member, work.now + terms.answer_time)


def _try_tomorrow(
    work: Work, buy_in: BuyInRow, overdue: Sequence[PaymentRow], why: str
) -> datetime:
    midnight = versions.in_force(work).days.at(work.today + timedelta(days=1), time(0))
    tomorrow = min(_dealing_from(work, debit, midnight) for debit in overdue)
    reason = f"{why}; the next try is on {work.when(tomorrow)}"
    _open_case(work, Kind.buy_in_failed, buy_in, reason, overdue, tomorrow)
    plan_follow_up(work, buy_in.month, buy_in.member, tomorrow)
    return tomorrow


def _finish(work: Work, buy_in: BuyInRow) -> None:
    buy_in.finished_at = work.now
    work.record(buy_in.reference, "buy_in.finished", "every debit is covered", buy_in.member)
    for kind in (Kind.buy_in, Kind.buy_in_failed):
        resolve(work, kind, buy_in.reference, "every debit is covered")


def _open_case(
    work: Work,
    kind: CaseKind,
    buy_in: BuyInRow,
    reason: str,
    overdue: Sequence[PaymentRow],
    deadline: datetime,
) -> None:
    open_case(
        work,
        kind,
        buy_in.reference,
        reason,
        run=buy_in.month,
        member=buy_in.member,
        value_date=overdue[0].value_date,
        amounts=[debit.outstanding for debit in overdue],
        deadline=deadline,
    )
