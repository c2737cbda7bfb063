"""The kinds of case of payments. The runbook has a section for each."""

from settlement.service.desk.cases import About, CaseKind


class Kind(CaseKind):
    no_account = About(
        "No payment account",
        "Load the account, or settle by hand and record the payment as `paid`.",
        urgent=True,
    )
    payment_refused = About(
        "Payment refused",
        "Call the member or its bank. If it is settled by hand, record it as `paid`.",
        urgent=True,
    )
    debit_unpaid = About(
        "Debit not paid",
        "Call the member. None of its credits goes out until it has paid.",
        urgent=True,
    )
    credit_unconfirmed = About(
        "Credit not confirmed", "Ask the bank. Record it as `paid`, or resend it.", urgent=True
    )
    late_money = About(
        "Money not counted",
        "Have it sent back, then record the payment as `returned`.",
        urgent=True,
    )
    claim = About("Claim to collect", "Invoice the member, then record the statement as `paid`.")
    default = About(
        "Member in default",
        "Hand the kept credits, the margin and the costs to default management.",
        urgent=True,
        closed_by_hand=True,
    )
    ledger_break = About(
        "Ledger break",
        "Get the statement of CLS or the bank, and find which side is right.",
        urgent=True,
        closed_by_hand=True,
    )
