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
        "Call the member. Its credits stay until it has paid, and for a shortfall its margin too.",
        urgent=True,
    )
    credit_unconfirmed = About(
        "Credit not confirmed", "Ask the bank. Record it as `paid`, or resend it.", urgent=True
    )
    booking_unclear = About(
        "Booking unclear",
        "Ask the bank. Attach it to its payment, or record it as `unrelated` or `not_booked`.",
        urgent=True,
    )
    valued_later = About(
        "Booked for a later day",
        "Ask the bank to correct the value date. Until that day, the payment counts as open.",
        urgent=True,
    )
    not_on_statement = About(
        "Not on the bank's statement",
        "Ask the bank, and record the booking as `booked` or `not_booked`.",
        urgent=True,
    )
    other_entries = About(
        "Other entries on a statement",
        "Check them with treasury, and attach any that belongs to a payment.",
        closed_by_hand=True,
    )
    late_money = About(
        "Money not counted",
        "Once the member has no open debit, have it sent back and record it as `returned`.",
        urgent=True,
    )
    kept_money = About(
        "Money for the estate",
        "Keep it, and tell default management.",
        closed_by_hand=True,
    )
    claim = About("Claim to collect", "Invoice the member, then record the statement as `paid`.")
    default = About(
        "Member in default",
        "Hand its estate and its losses to default management.",
        urgent=True,
        closed_by_hand=True,
    )
    ledger_break = About(
        "Ledger break",
        "Get the statement of CLS or the bank, and find which side is right.",
        urgent=True,
        closed_by_hand=True,
    )
