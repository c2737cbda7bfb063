"""Actions on messages: chase, resend, amend, and what to do with a dead letter."""

import re

from sqlalchemy.exc import OperationalError

from settlement import notices, swift
from settlement.bus.base import INBOUND, Message
from settlement.domain.fx.lifecycle import IN_CLS, NOT_MATCHED
from settlement.domain.fx.references import CANCELLATION, message_reference
from settlement.domain.money import Money
from settlement.service.delivery import buy_in_fills, fin_messages, matching
from settlement.service.desk import holds
from settlement.service.desk.actions import Details, Refused, months_of
from settlement.service.engine import dead_letters, inbox
from settlement.service.engine.decoding import decode
from settlement.service.engine.resending import resend as send_again
from settlement.service.engine.transaction import Work
from settlement.service.payments import rail
from settlement.store import meta
from settlement.store.tables import DeadLetterRow, InboxRow, InstructionRow, PaymentRow
from settlement.wording import count, listed


def chase(work: Work, member: str, details: Details) -> str:
    chased = sum(matching.chase(work, month, member) for month in months_of(work, member))
    if not chased:
        raise Refused(f"{member} has nothing unmatched to be chased about")
    return f"chase {member} about {count(chased, 'instruction')}"


def moves_money(reference: str) -> bool:
    return fin_messages.name_of(reference) is None


def resend(work: Work, reference: str, details: Details) -> str:
    if name := fin_messages.name_of(reference):
        return _resend_fin(work, reference, name)
    if payment := work.session.get(PaymentRow, reference):
        if payment.sent_at is None or payment.closed_at:
            raise Refused(f"{reference} is not waiting for the bank, so it is not sent again")
        if not rail.may_resend(work, payment):
            raise Refused(f"{reference} may not go out now: see {payment.member}'s cases")
        send_again(work, [reference], rail.message_type(payment))
        asked = Money(payment.amount - payment.covered, payment.currency)
        return f"send {reference} for {asked} again; {payment.outstanding} of it is open"
    if (order := buy_in_fills.find(work, reference)) and order.answered_at is None:
        if holds.is_blocked(work, work.session.get_one(PaymentRow, order.debit).member):
            raise Refused(f"{reference} may not go out while its member is on hold")
        send_again(work, [reference], notices.Order.TYPE)
        return f"send the order for {order.wanted_money} again, as {reference}"
    raise Refused(f"{reference!r} is no MT300, MT304, open payment or open order of ours")


def _resend_fin(work: Work, reference: str, name: fin_messages.MessageName) -> str:
    row = instruction(work, name.instruction)
    latest = message_reference(row.reference, name.type, fin_messages.version_of(row, name.type))
    if reference != latest:
        raise Refused(f"the {name.type} that counts is {latest}: resend that one")
    if name.type == "MT304" and row.state not in IN_CLS:
        raise Refused(f"{row.reference} is {row.state}: its MT304 could put it into CLS again")
    send_again(work, [row.reference], name.type)
    work.record(row.reference, "resent", f"{name.type} {reference}", row.member)
    return f"send {name.type} {reference} again, marked as a possible duplicate"


def amend(work: Work, reference: str, details: Details) -> str:
    """Amounts and dates follow from the book, so only the member's agent can change."""
    row = instruction(work, reference)
    versions = row.mt300_version, row.mt304_version
    if row.state not in NOT_MATCHED:
        raise Refused(f"{reference} is {row.state}: only an unmatched instruction is amended")
    if max(versions) + 1 >= CANCELLATION:
        raise Refused(f"{reference} has been amended as often as its references allow")
    if agent := details.get("agent_bic", "").upper():
        if not re.fullmatch(r"[A-Z]{6}[A-Z0-9]{2}([A-Z0-9]{3})?", agent):
            raise Refused(f"{agent!r} is not a BIC of 8 or 11 characters")
        row.agent_bic = agent.ljust(11, "X")
    try:
        sent = [fin_messages.send_next(work, row, type) for type in ("MT300", "MT304")]
    except swift.FinError as error:
        raise Refused(str(error)) from None
    via = f"through {row.agent_bic}" if row.agent_bic else "with the same terms"
    work.record(reference, "amended", f"{listed(sent)}, {via}", row.member)
    return f"amend {reference} {via}, as {listed(sent)}"


def instruction(work: Work, reference: str) -> InstructionRow:
    if row := work.session.get(InstructionRow, reference):
        return row
    raise Refused(f"there is no instruction {reference!r}")


def replay(work: Work, reference: str, details: Details) -> str:
    letter = _dead_letter(work, reference)
    again = decode(Message(INBOUND, letter.type, letter.body, sender=letter.sender))
    verify = bool(meta.get(work.session, meta.VERIFIES_SENDERS))
    operator = work.actor
    try:
        inbox.take(work, again, verify, work.session.get(InboxRow, again.digest) is not None)
        work.flush()
    except OperationalError:
        raise
    except Exception as error:  # whatever made it a dead letter may do so again
        raise Refused(f"{reference} still cannot be acted on: {error}") from None
    work.actor = operator
    dead_letters.settle(work, letter, "replayed")
    return f"act on {reference} as if it had just arrived"


def discard(work: Work, reference: str, details: Details) -> str:
    dead_letters.settle(work, _dead_letter(work, reference), "discarded")
    return f"discard {reference}; it stays on file"


def _dead_letter(work: Work, reference: str) -> DeadLetterRow:
    number = re.fullmatch(r"dead-([0-9]{1,15})", reference)
    letter = work.session.get(DeadLetterRow, int(number[1])) if number else None
    if letter is None:
        raise Refused(f"there is no dead letter {reference!r}: they are named like dead-1")
    if letter.state != "open":
        raise Refused(f"{reference} has already been {letter.state}")
    return letter
