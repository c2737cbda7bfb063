"""Buying what a member did not pay: one order at a time, the next only after an answer."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from settlement import notices
from settlement.bus.base import MARKET
from settlement.domain.fx.buy_in import next_cover
from settlement.domain.money import EUR
from settlement.domain.rates import RateError, Valuation
from settlement.service.delivery import buy_in_fills
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.schedule import plan_follow_up
from settlement.service.delivery.valuation_rates import rates_for
from settlement.service.desk import holds
from settlement.service.desk.cases import CaseKind, open_case, resolve
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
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
    if overdue and _market_is_open(work, buy_in, overdue, credits):
        buy_in = buy_in or _start(work, month, member, len(earlier) + 1, overdue)
        _cover(work, buy_in, overdue, credits)
    if buy_in and not _anything_unmet(work, buy_in):
        _finish(work, buy_in)


def _anything_unmet(work: Work, buy_in: BuyInRow) -> bool:
    """A debit that is sent again has a new due time, and is no more covered for that."""
    today = terms_of(work, buy_in.month).calendar.day_of(work.now)
    unmet = rail.unmet_debits(work, buy_in.member)
    return any(debit.run == buy_in.month and debit.value_date <= today for debit in unmet)


def _waiting_for_answer(work: Work, buy_in: BuyInRow) -> bool:
    orders = work.all(CoverRow, CoverRow.buy_in == buy_in.reference, CoverRow.answered_at.is_(None))
    for order in orders:
        due = order.sent_at + terms_of(work, buy_in.month).answer_time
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


def _market_is_open(
    work: Work,
    buy_in: BuyInRow | None,
    overdue: Sequence[PaymentRow],
    credits: Sequence[PaymentRow],
) -> bool:
    first = overdue[0]
    earliest = max(work.now, buy_in.retry_at) if buy_in and buy_in.retry_at else work.now
    # A closing day that was added late may have closed what today's orders would be paid with.
    spent = (credit for credit in credits if credit.value_date == work.today)
    currencies = [EUR, *(payment.currency for payment in (*overdue, *spent))]
    opens = rail.banking_hours(work, first).first_from(earliest, currencies)
    if opens > work.now:
        plan_follow_up(work, first.run, first.member, opens)
    return opens <= work.now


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
    calendar = terms_of(work, month).calendar
    tonight = calendar.at(calendar.day_of(work.now), calendar.times.end_of_day)
    _open_case(work, Kind.buy_in, buy_in, reason, overdue, tonight)
    return buy_in


def _cover(
    work: Work, buy_in: BuyInRow, overdue: Sequence[PaymentRow], credits: Sequence[PaymentRow]
) -> None:
    today = terms_of(work, buy_in.month).calendar.day_of(work.now)
    credits = [credit for credit in credits if credit.value_date <= today]
    payments = {payment.reference: payment for payment in (*overdue, *credits)}
    try:
        rates, _ = rates_for(work, buy_in.month, today, (p.currency for p in payments.values()))
    except RateError as error:
        _try_tomorrow(work, buy_in, overdue, str(error))  # or as soon as the rates are loaded
        return
    if buy_in.route == buy_in_fills.NOBODY:
        why = "neither the market nor the provider could sell"
        buy_in.route, buy_in.retry_at = MARKET, _try_tomorrow(work, buy_in, overdue, why)
        return
    while missing := {d.reference: d.outstanding for d in overdue if d.closed_at is None}:
        withheld = {c.reference: c.outstanding for c in credits if c.closed_at is None}
        choice = next_cover(missing, withheld, rates)
        credit = payments[choice.credit] if choice.credit else None
        cover = _new_cover(work, buy_in, payments[choice.debit], credit, rates)
        if cover.pay_currency != cover.buy_currency:
            _order(work, buy_in, cover)
            return
        amount = min(cover.wanted, cover.pay_limit or cover.wanted)
        buy_in_fills.book(work, cover, [notices.Fill(bought=amount, paid=amount)])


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
        value_date=terms.calendar.day_of(work.now),
        buy_currency=cover.buy_currency,
        buy_amount=cover.wanted,
        pay_currency=cover.pay_currency,
        pay_limit=cover.pay_limit,
        reference_rate=cover.reference_rate,
    )
    work.send(cover.route, order.TYPE, order.encode(), cover.reference)
    reason = f"the {cover.route} is asked for {cover.wanted_money} against {cover.pay_currency}"
    work.record(cover.reference, "order.sent", reason, buy_in.member)
    plan_follow_up(work, buy_in.month, buy_in.member, work.now + terms.answer_time)


def _try_tomorrow(
    work: Work, buy_in: BuyInRow, overdue: Sequence[PaymentRow], why: str
) -> datetime:
    currencies = [debit.currency for debit in overdue]
    tomorrow = rail.banking_hours(work, overdue[0]).next_opening(work.now, currencies)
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
