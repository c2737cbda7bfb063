"""Recording what an operator has learnt of an instruction, an order or an expiry."""

from settlement import notices
from settlement.domain.fx.lifecycle import IN_CLS, LEAVES_CLS, Event, State, next_state
from settlement.domain.money import EUR, ZERO
from settlement.service.delivery import buy_in_fills, deals, expiry_run, late_delivery, statuses
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.expiry_terms import expiry_of
from settlement.service.delivery.transitions import look_again, move
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import resolve
from settlement.service.desk.details import money_given, what_happened
from settlement.service.engine.transaction import Work
from settlement.store.tables import InstructionRow

PROVIDER_SAID = {
    "matched": Event.MATCHED,
    "settled": Event.SETTLED,
    "rescinded": Event.RESCINDED,
    "rejected": Event.REJECTED,
}


def record_instruction(work: Work, reference: str, details: Details) -> str:
    row = work.session.get_one(InstructionRow, reference)
    record_for = {State.STOPPED: _stopped, State.SETTLED_CLS: _not_settled}
    return record_for.get(row.state, _status)(work, row, details)


def _status(work: Work, row: InstructionRow, details: Details) -> str:
    what = what_happened(details, row.reference, *PROVIDER_SAID)
    event, before = PROVIDER_SAID[what], row.state
    if before not in IN_CLS or next_state(before, event) in (None, before):
        raise Refused(f"{row.reference} is {before}, so it cannot be recorded as {what}")
    if event == Event.SETTLED:
        _check_cycle_has_begun(work, row)
    if event in (Event.RESCINDED, Event.REJECTED) and before in (State.SENT, State.UNMATCHED):
        raise Refused(f"{row.reference} is live at the provider: move it to late delivery first")
    if event in LEAVES_CLS and details.get("at_fault") == "ccp":
        row.at_fault = "ccp"
    statuses.apply(work, row, event, at=None)
    if event in LEAVES_CLS and details.get("at_fault", row.at_fault) != row.at_fault:
        raise Refused(
            f"leave out `at_fault`: {row.reference} left CLS through no fault of its member"
        )
    return f"take the provider's word that {row.reference} is {what}: {before} becomes {row.state}"


def _check_cycle_has_begun(work: Work, row: InstructionRow) -> None:
    if statuses.before_the_cycle(work, row):
        raise Refused(f"the CLS cycle of {row.value_date} has not begun")


def _stopped(work: Work, row: InstructionRow, details: Details) -> str:
    what = what_happened(details, row.reference, "settled", "not_settled")
    resolve(work, Kind.stopped, row.reference, f"recorded as {what}")
    work.emit(holds.Woken(row.member))
    if what == "not_settled":
        row.state = row.stopped_in or State.LEFT_CLS
        work.record(row.reference, what, details["reason"], row.member, (State.STOPPED, row.state))
        look_again(work, row)
        despite = ", although the provider has reported STLD" if row.settlement_confirmed else ""
        return f"go on outside CLS: {row.reference} did not settle there{despite}"
    _check_cycle_has_begun(work, row)
    statuses.post_settlement(work, row)
    move(work, row, Event.SETTLEMENT_UPHELD, details["reason"])
    undone = (
        f", and reverse its part of {row.batch} in {late_delivery.reverse(work, row)}"
        if row.batch
        else ""
    )
    return f"count {row.reference} as settled in CLS{undone}"


def _not_settled(work: Work, row: InstructionRow, details: Details) -> str:
    what_happened(details, row.reference, "not_settled")
    if row.left_at or (DeskKind.unexpected.name, row.reference) not in work.open_cases:
        raise Refused(
            f"{row.reference} has settled in CLS, and the provider has not said otherwise"
        )
    statuses.post_settlement(work, row, undo=True)
    move(work, row, Event.SETTLEMENT_WITHDRAWN, details["reason"])
    return f"take back the settlement of {row.reference}: it is matched, until you record more"


def record_order(work: Work, reference: str, details: Details) -> str:
    order = deals.order_named(work, reference)
    filled = what_happened(details, order.reference, "filled", "refused") == "filled"
    if order.answered_at:
        raise Refused(f"{order.reference} has been answered")
    execution = notices.Execution(order=order.reference, reason="recorded by hand")
    told = f"count {order.reference} as refused, and go on to the next route"
    if filled:
        bought = money_given(details, "amount", order.buy_currency, otherwise=order.wanted)
        paid, fee = (
            money_given(details, "paid", order.pay_currency),
            money_given(details, "fee", EUR, ZERO),
        )
        fill = notices.Fill(bought=bought.amount, paid=paid.amount)
        execution = notices.Execution(order=order.reference, fills=(fill,), fee_eur=fee.amount)
        told = f"count {order.reference} as filled: {bought} for {paid}, costs {fee}"
    try:
        buy_in_fills.on_execution(work, execution)
    except buy_in_fills.BadExecution as error:
        raise Refused(str(error)) from None
    return told


def run_late(work: Work, month: str, details: Details) -> str:
    what_happened(details, month, "run")
    if (Kind.expiry_overdue.name, month) not in work.open_cases:
        raise Refused(f"{month} is not overdue: it runs by itself")
    expiry_run.run(work, month, late_by_consent=True)
    if not (expiry := expiry_of(work, month)).ran_at:
        raise Refused(work.open_cases[Kind.expiry_blocked.name, month].reason)
    return (
        f"send the instructions of {month} now, on positions of {work.when(expiry.positions_at)} "
        f"and prices of {work.when(expiry.prices_at)}, book {expiry.digest[:8]}"
    )
