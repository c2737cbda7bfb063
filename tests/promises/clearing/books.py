"""The CCP is flat but for its fees, its ledger has what the bank did, and the expiry follows."""

from collections import Counter

from tests.promises.clearing import model
from tests.promises.clearing.evidence import SLACK, is_daily
from tests.promises.days import DAY, at
from tests.promises.draw import CLEARING_MEMBERS
from tests.promises.model import pair_of


def _fees(cash):
    return -sum(amount for (_, _, kind, _), amount in cash.items() if kind == "fees")


def the_ccp_is_flat_but_for_fees(evidence):
    """By the statements alone."""
    left = Counter()
    for (day, _), statement in evidence.statements.items():
        left[day, "EUR"] += _fees(statement.cash)
        for owed in statement.payments.values():
            left[day, owed.currency] += owed.amount
    yield from (f"{day} leaves {x} {amount:,}" for (day, x), amount in left.items() if amount)


def the_ledger_has_no_break(evidence):
    yield from (x.reason for x in evidence.records.cases if x.kind == "ledger_break")
    if len(evidence.cleared) < len(evidence.ran):
        return
    found, wanted = Counter(), Counter()
    for entry in (x for x in evidence.records.ledger if is_daily(x.reference)):
        for account, amount in (entry.debit, entry.amount), (entry.credit, -entry.amount):
            # The CCP bears a bank's charges, so the member has paid them too.
            found[account.removesuffix("_charges"), entry.currency] += amount
    wanted["fees", "EUR"] = -sum(_fees(day.cash) for day in evidence.cleared.values())
    for name, (_, member, owed) in evidence.owed.items():
        payment = evidence.wire.payments.get(name)
        came_in = payment.booked() * (1 if payment.is_debit else -1) if payment else 0
        wanted["bank", owed.currency] += came_in
        # Whatever is not settled with a defaulter ends in its estate.
        account = "estate" if member in evidence.defaults else "member"
        wanted[f"{account}:{member}", owed.currency] -= owed.amount + came_in
    for key in sorted(found.keys() | wanted.keys()):
        if found[key] != wanted[key]:
            yield f"{key[0]} has {key[1]} {found[key]:,}, and should have {wanted[key]:,}"


def the_expiry_delivers_the_cleared_positions(evidence):
    """An MT304 has the CCP's side. A default by the end of the expiry day leaves a member none."""
    advices = [x for x in evidence.wire.advices.values() if x.operation == "NEWT"]
    found = Counter((x.party, x.rate, x.bought, x.sold) for x in advices)
    wanted, runs = Counter(), [x.at for x in evidence.records.history if x.event == "expiry.run"]
    for day, cleared in evidence.cleared.items():
        if not runs and _is_overdue(evidence, day):
            continue
        for (member, product, rate), base in model.deliveries(evidence.book, cleared).items():
            default = evidence.defaults.get(member)
            is_closed_out = default and runs and default.place.at < runs[0]
            if not (is_closed_out and default.arguments[1] < at(day + DAY, "00:00")):
                legs = zip(pair_of(product).split("/"), (abs(base), abs(base) * rate), strict=True)
                legs = list(legs)[:: -1 if base > 0 else 1]
                wanted[CLEARING_MEMBERS[member], rate, *legs] += 1
    if found != wanted and len(evidence.cleared) == len(evidence.ran):
        yield f"CLS was told of {list(found - wanted)} in place of {list(wanted - found)}"


def _is_overdue(evidence, day):
    """Nothing is sent after the matching deadline. That needs a cause, and an urgent case."""
    since, deadline = evidence.ran[day].at + SLACK, at(model.next_day(day), "23:00")
    had_time = any(since < moment < deadline for moment in evidence.quiet_moments)
    return not had_time and evidence.open_cases(evidence.until, "expiry_overdue")


CHECKS = (
    the_ccp_is_flat_but_for_fees,
    the_ledger_has_no_break,
    the_expiry_delivers_the_cleared_positions,
)
