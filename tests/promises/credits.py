"""Promise 3: no credit leaves before that member's debits are in."""


def _credits(evidence):
    for sent in evidence.wire.payments.values():
        if not sent.is_debit and sent.reference in evidence.payments:
            yield sent, evidence.payments[sent.reference]


def debits_come_first(evidence):
    """Those of its own batch, and all that were sent before it. Bought in counts as in."""
    debits = [row for row in evidence.records.payments if row.direction == "debit"]
    for credit, row in _credits(evidence):
        for debit in (debit for debit in debits if debit.member == row.member):
            sent = evidence.wire.payments.get(debit.reference)
            if debit.batch == row.batch or (sent and sent.place < credit.place):
                met = evidence.moved(debit.reference, credit.place)
                met += evidence.covered(debit.reference, credit.place)
                if met < debit.amount:
                    yield (
                        f"{credit.reference} left when {debit.reference} had "
                        f"{debit.currency} {met:,} of {debit.amount:,}"
                    )


def no_credit_to_a_defaulter(evidence):
    for credit, row in _credits(evidence):
        default = evidence.defaults.get(row.member)
        if default and credit.place.at > default.at + evidence.grace:
            yield f"{credit.reference} left after {row.member} was declared in default"


CHECKS = (debits_come_first, no_credit_to_a_defaulter)
