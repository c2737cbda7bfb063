"""What two operators can decide about a transaction that has not been cleared."""

from settlement.domain.clearing.transactions import Transaction
from settlement.service.clearing import days
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused
from settlement.service.engine.transaction import Work
from settlement.store.clearing import unpacked_transactions
from settlement.store.tables import TransactionRow


def withdraw(work: Work, id: str, details: Details) -> str:
    row, trade = _waiting(work, id)
    row.decision = "withdrawn"
    days.plan(work)
    return f"withdraw {id}, so that it is never cleared: {trade}"


def order(work: Work, id: str, details: Details) -> str:
    row, trade = _waiting(work, id)
    clearer = days.exchange_of(work).clearer
    if not any(holds.in_default(work, clearer(x.member)) for x in (trade.buyer, trade.seller)):
        raise Refused(f"no party to {id} is cleared by a member in default")
    row.decision = "ordered"
    days.plan(work)
    return f"clear {id} as default management's own, despite the default: {trade}"


def _waiting(work: Work, id: str) -> tuple[TransactionRow, Transaction]:
    if not (row := work.session.get(TransactionRow, id)):
        raise Refused(f"no transaction {id!r} has been loaded")
    if (cut := days.latest(work).booked_until) and row.booked_at <= cut:
        raise Refused(f"the day of {id} has been cleared, and is never rewritten")
    if row.decision:
        raise Refused(f"{id} has already been {row.decision}")
    return row, unpacked_transactions([row.content])[0]
