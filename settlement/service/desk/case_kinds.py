"""Every kind of case. The runbook has a section for each."""

from enum import Enum
from typing import NamedTuple


class About(NamedTuple):
    title: str
    next_step: str
    urgent: bool = False
    # A case that mirrors a state closes when that state ends, and nobody can close it sooner.
    closed_by_hand: bool = False


class Kind(Enum):
    limit_1 = About("Above limit 1", "Contact the member and agree how it will reduce.")
    limit_2 = About(
        "Above limit 2",
        "Have the member reduce now. If it does not, approve the close-out.",
        urgent=True,
    )
    limits_not_run = About(
        "Limits not tested", "Load the book with the missing rate or price; the test runs again."
    )
    expiry_blocked = About(
        "Expiry cannot run", "Load a corrected book; the run starts again at once.", urgent=True
    )
    expiry_overdue = About(
        "Expiry is overdue",
        "Check that this is the right month and clock. To deliver late, record it as `run`.",
        urgent=True,
    )
    margin_rates = About(
        "Margin on old rates", "Check the parameter against today's market.", closed_by_hand=True
    )
    nak = About(
        "Message refused",
        "Mend the cause, then amend or resend the message.",
        urgent=True,
        closed_by_hand=True,
    )
    unmatched = About("Unmatched", "Call the member: it must instruct or amend by the deadline.")
    provider_silent = About(
        "Provider is silent",
        "Call the provider and record what it says. No money moves until then.",
        urgent=True,
    )
    funding = About("CCP must fund in CLS", "Have treasury pay these amounts in to the provider.")
    unexpected = About(
        "Unexpected message",
        "Ask the sender what it meant, and record what is true.",
        urgent=True,
        closed_by_hand=True,
    )
    stopped = About(
        "In CLS and outside it",
        "Ask the provider whether it settled, then record `settled` or `not_settled`.",
        urgent=True,
    )
    no_account = About(
        "No payment account", "Settle this payment by hand, then record it as `paid`.", urgent=True
    )
    payment_refused = About(
        "Payment refused",
        "Call the member or its bank. If it is settled by hand, record it as `paid`.",
        urgent=True,
    )
    credit_unconfirmed = About(
        "Credit not confirmed", "Ask the bank. Record it as `paid`, or resend it.", urgent=True
    )
    buy_in = About("Buy-in", "Tell the member. The orders go out by themselves.", urgent=True)
    buy_in_failed = About(
        "Nobody can sell",
        "Arrange cover until the next try, or have the member pay.",
        urgent=True,
    )
    order_unanswered = About(
        "Order not answered",
        "Call the dealer, then record the order as `filled` or `refused`.",
        urgent=True,
    )
    late_money = About(
        "Money not counted",
        "Have it sent back, then record the payment as `returned`.",
        urgent=True,
    )
    claim = About("Claim to collect", "Invoice the member, then record the statement as `paid`.")
    no_statement = About("Statement not issued", "Load the book with current reference rates.")
    default = About(
        "Member in default",
        "Hand the kept credits, the margin and the costs to default management.",
        urgent=True,
        closed_by_hand=True,
    )
    hold = About("On hold", "Release the hold once its reason has gone.")
    unsettled = About(
        "Not settled on the day", "Work this member's other cases; they say why.", urgent=True
    )
    ledger_break = About(
        "Ledger break",
        "Get the statement of CLS or the bank, and find which side is right.",
        urgent=True,
        closed_by_hand=True,
    )
    dead_letter = About("Unreadable messages", "Read each reason, then replay or discard.")
    wrong_sender = About(
        "Message from the wrong party",
        "Find out who sent it and why. It has had no effect.",
        urgent=True,
        closed_by_hand=True,
    )
    queue_lost = About(
        "Queue lost",
        "Find out who deleted it. Unanswered messages have been sent again.",
        urgent=True,
        closed_by_hand=True,
    )
    overdue = About(
        "Deadline not processed",
        "Check the broker and the workers. Steps catch up by themselves.",
        urgent=True,
    )
    step_failed = About(
        "Step failed", "Give the log to the engineers. The step is tried again.", urgent=True
    )
