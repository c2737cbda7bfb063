"""After a lost queue or a restored backup: asking again for every answer that is outstanding."""

from collections.abc import Collection

from sqlalchemy import select, update

from settlement import notices
from settlement.bus.base import BANK, INBOUND, MARKET, PROVIDER, member_queue
from settlement.domain.fx.lifecycle import IN_CLS, OPEN
from settlement.service.desk import holds
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case
from settlement.service.engine.resending import resend
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
from settlement.store.tables import CoverRow, InstructionRow, OutboxRow, PaymentRow
from settlement.wording import count, listed

_ANSWERING = (PROVIDER, BANK, MARKET)


def after_queue_loss(work: Work, lost: Collection[str], prefix: str) -> None:
    sent = _ask_again(work, {*lost, *(_ANSWERING if INBOUND in lost else ())})
    names = listed(f"{prefix}.{queue}" for queue in sorted(lost))
    reason = f"{names} had gone, with whatever was waiting; {count(sent, 'message')} sent again"
    open_case(work, Kind.queue_lost, f"queues/{work.now:%Y-%m-%dT%H:%M}", reason)


def after_restore(work: Work) -> str:
    """The world has moved on since the backup, so nothing is paid until a person has compared."""
    # What was waiting at the time of the backup has probably gone out since.
    waiting = update(OutboxRow).where(OutboxRow.sent_at.is_(None))
    work.session.execute(waiting.values(attempts=OutboxRow.attempts + 1))
    holds.hold(work, holds.EVERYBODY, "the database was restored from a backup")
    sent = _ask_again(work, _ANSWERING)
    done = f"all payments are on hold; {count(sent, 'unanswered message')} will be sent again"
    work.record("database", "database.restored", done)
    return done


def _ask_again(work: Work, queues: Collection[str]) -> int:
    """Every message keeps its reference, so a party that has it only repeats its answer."""
    columns = InstructionRow.reference, InstructionRow.member, InstructionRow.state
    query = select(*columns).where(InstructionRow.state.in_(OPEN)).order_by(columns[0])
    pending = work.session.execute(query).all()
    advised = [name for name, _, state in pending if PROVIDER in queues and state in IN_CLS]
    confirmed = [name for name, member, _ in pending if member_queue(member) in queues]
    sent = resend(work, advised, "MT304", whole_chain=True)
    sent += resend(work, confirmed, "MT300", whole_chain=True)
    unanswered = PaymentRow.sent_at.is_not(None), PaymentRow.closed_at.is_(None)
    for payment in work.all(PaymentRow, *unanswered) if BANK in queues else ():
        if rail.may_resend(work, payment):
            sent += resend(work, [payment.reference], rail.message_type(payment))
    orders = work.all(CoverRow, CoverRow.answered_at.is_(None), CoverRow.route.in_(sorted(queues)))
    return sent + resend(work, [order.reference for order in orders], notices.Order.TYPE)
