"""Each amount is asked for or paid once, on time, and debits come before credits."""

from tests.promises.clearing.evidence import SLACK, is_daily
from tests.promises.days import NOTICE, at, eve_of, is_open
from tests.promises.draw import CLEARING_MEMBERS


def _sent(evidence):
    for reference, (_, member, owed) in evidence.owed.items():
        if payment := evidence.wire.payments.get(reference):
            yield payment, member, owed


def nothing_is_paid_twice(evidence):
    yield from (f"{name} stands for two payments" for name in evidence.wire.conflicts)
    of_expiries = {x.reference for x in evidence.records.payments if len(x.run) == len("2026-11")}
    is_whole = len(evidence.cleared) == len(evidence.ran)
    for name, payment in evidence.wire.payments.items():
        if is_whole and name not in evidence.owed and name not in of_expiries:
            yield f"nobody owes {name}, {payment.currency} {payment.amount:,}"
        if payment.booked() > payment.amount:
            yield f"the bank has booked {payment.booked():,} for {name}"
        if is_daily(name) and len(payment.sendings) > 1 and not evidence.may_repeat:
            yield f"{name} was sent {len(payment.sendings)} times"


def each_payment_is_the_models(evidence):
    for payment, member, owed in _sent(evidence):
        signed = -payment.amount if payment.is_debit else payment.amount
        found = payment.member_bic, payment.sendings[0].account, payment.currency, signed
        account = f"P{owed.currency}DEF0XXX", member + owed.currency
        if found != (wanted := (CLEARING_MEMBERS[member], account, owed.currency, owed.amount)):
            yield f"{payment.reference} is {found}, and should be {wanted}"


def each_payment_keeps_its_dates(evidence):
    """One that leaves late takes later ones."""
    for payment, _, owed in _sent(evidence):
        name, left, day = payment.reference, payment.place.at, payment.sendings[0].value_date
        in_time = left + (NOTICE if payment.is_debit else 0 * NOTICE) <= owed.due_at
        if day < owed.value_date or (in_time and day != owed.value_date):
            yield f"{name} has the value date {day}, and not {owed.value_date}"
        if not is_open(day, owed.currency):
            yield f"{name} has the value date {day}, on which its currency is closed"
        if not payment.is_debit and left < owed.due_at:
            yield f"{name} left at {left}, before the debits were due"
        if payment.is_debit and in_time and payment.due_at != owed.due_at:
            yield f"{name} is due at {payment.due_at}, and not at {owed.due_at}"


def _unmet(evidence, member, place):
    """The debits that had been sent by then. A buy-in can meet those of an expiry."""
    met = {x.reference: x.closed_at for x in evidence.records.payments if not is_daily(x.reference)}
    return [
        debit
        for name, debit in evidence.wire.payments.items()
        if debit.is_debit and debit.member_bic == CLEARING_MEMBERS[member] and debit.place < place
        if evidence.booked(name, place) < debit.amount
        if not (met.get(name) and met[name] <= place.at)
    ]


def debits_come_first(evidence):
    members = {bic: member for member, bic in CLEARING_MEMBERS.items()}
    for credit in (x for x in evidence.wire.payments.values() if not x.is_debit):
        member = members[credit.member_bic]
        unmet = {debit.reference for debit in _unmet(evidence, member, credit.place)}
        # A debit that is due counts also if it has not been sent.
        for name, (day, debtor, owed) in evidence.owed.items():
            is_due = evidence.ran[day] < credit.place and owed.due_at <= credit.place.at
            if debtor == member and is_due and evidence.booked(name, credit.place) < -owed.amount:
                unmet.add(name)
        if unmet:
            yield f"{credit.reference} left while {', '.join(sorted(unmet))} had not been met"


def nothing_goes_to_a_defaulter(evidence):
    for member, default in evidence.defaults.items():
        for credit in evidence.wire.payments.values():
            is_its = not credit.is_debit and credit.member_bic == CLEARING_MEMBERS[member]
            if is_its and credit.place > default.place:
                yield f"{credit.reference} left after {member} was declared in default"


def nothing_goes_out_on_hold(evidence):
    for payment, member, _ in _sent(evidence):
        if any(start < payment.place < end for start, end in evidence.holds[member]):
            yield f"{payment.reference} left while {member} was on hold"


def _pending(evidence):
    """At each quiet moment, the amounts of the days that have run, but for a defaulter's."""
    for moment in evidence.quiet_moments:
        for name, (day, member, owed) in evidence.owed.items():
            default = evidence.defaults.get(member)
            if evidence.ran[day].at <= moment - SLACK and not (
                default and default.place.at <= moment
            ):
                payment = evidence.wire.payments.get(name)
                yield moment, name, member, owed, payment and payment.place.at <= moment and payment


def what_is_due_goes_out(evidence):
    """A debit leaves in the night before. A credit waits only for that member's own debits."""
    for moment, name, member, owed, sent in _pending(evidence):
        if sent or evidence.was_held(member, moment):
            continue
        if owed.amount < 0 and at(eve_of(owed.value_date), "22:15") < moment:
            yield f"{name} had not been asked for at {moment}"
        if owed.amount > 0 and owed.due_at < moment and not _has_owed(evidence, member, moment):
            yield f"{name} had not been paid at {moment}, though {member} owed nothing"


def _has_owed(evidence, member, moment):
    debits = (x.place.at for x in evidence.wire.payments.values() if x.is_debit)
    moments = moment - SLACK, *(x for x in debits if moment - SLACK < x <= moment)
    return any(_unmet(evidence, member, evidence.place_of(each)) for each in moments)


def _overdue(evidence):
    """A debit that left late has its own due time."""
    for moment, name, member, owed, sent in _pending(evidence):
        due = sent.due_at if sent and sent.is_debit else owed.due_at
        if (
            due + SLACK <= moment
            and evidence.booked(name, evidence.place_of(moment)) < -owed.amount
        ):
            yield moment, name, member


def an_unmet_debit_is_before_an_operator(evidence):
    for moment, name, member in _overdue(evidence):
        cases = evidence.open_cases(moment, "debit_unpaid", "hold")
        if not {name, member, "*"} & {case.subject for case in cases}:
            yield f"{name} was unmet at {moment}, with no urgent case"


def the_funding_need_is_shown(evidence):
    """Also for a debit that a hold has kept back, since the others are paid all the same."""
    # A case keeps only its last wording, and the history has what it said at the time.
    told = [x for x in evidence.records.history if x.reason.startswith("CCP must fund daily cash")]
    for moment, name, member in _overdue(evidence):
        latest = [entry.reason for entry in told if entry.at <= moment][-1:]
        if not (evidence.open_cases(moment, "cash_funding") and member in "".join(latest)):
            yield f"{name} was unmet at {moment}, and no funding need was shown"


CHECKS = (
    nothing_is_paid_twice,
    each_payment_is_the_models,
    each_payment_keeps_its_dates,
    debits_come_first,
    nothing_goes_to_a_defaulter,
    nothing_goes_out_on_hold,
    what_is_due_goes_out,
    an_unmet_debit_is_before_an_operator,
    the_funding_need_is_shown,
)
