"""The kinds of case of the desk and the machinery. The runbook has a section for each."""

from settlement.service.desk.cases import About, CaseKind


class Kind(CaseKind):
    unexpected = About(
        "Unexpected message",
        "Ask the sender what it meant, and record what is true.",
        urgent=True,
        closed_by_hand=True,
    )
    sent_before_correction = About(
        "Sent before a correction",
        "Call whoever has the message: it stands as it was sent.",
        urgent=True,
        closed_by_hand=True,
    )
    hold = About("On hold", "Release the hold once its reason has gone.")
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
    queue_refusing = About(
        "Queue takes no messages",
        "Have it read, or lift its length limit. The other queues go on meanwhile.",
        urgent=True,
    )
    message_parked = About("Message refused", "Remove the cause and retry it, or drop it.")
    flooding = About(
        "Flood of messages",
        "Call the sender. If it does not stop, take away its broker user.",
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
