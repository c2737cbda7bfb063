"""Promise 6: margin is held in the right amount, until the member owes nothing on the pair."""

from collections import Counter, defaultdict
from decimal import Decimal

from tests.promises.evidence import FINAL, rounded, total


def margin_covers_a_move_and_a_loss(evidence):
    """The books have too short a history of rates for more than the least parameter."""
    by_pair, right = defaultdict(list), {}
    for key, legs in evidence.owed.items():
        by_pair[key.month, key.member, key.pair].append(legs)
    for (month, member, pair), legs in by_pair.items():
        (base, quote), net = pair.split("/"), total(legs)
        value = net.get(base, 0) * evidence.models[month].prices[pair]
        move = abs(value) * Decimal("0.055" if "CHF" in pair else "0.035")
        right[month, member, pair] = (
            quote,
            rounded(move + max(0, -value - net.get(quote, 0)), quote),
        )
    held = {(x.month, x.member, x.pair): (x.currency, x.amount) for x in evidence.records.margins}
    for key in sorted({*held, *right}):
        if held.get(key) != right.get(key):
            yield f"the margin of {key} is {held.get(key)}, not {right.get(key)}"


def _subject(margin):
    return f"{margin.member}/{margin.month}/{margin.pair}"


def _reasons_to_hold(evidence, margin, entry_id, moment):
    """Before that entry of the history was written."""
    default, opened = evidence.defaults.get(margin.member), evidence.entries("batch.opened")
    if default and default.id < entry_id:
        yield "the member was in default"
    for row in evidence.records.instructions:
        if (row.month, row.member, row.pair) == (margin.month, margin.member, margin.pair):
            states = [x.after for x in evidence.changes[row.reference] if x.id < entry_id]
            if not states or states[-1] not in FINAL:
                yield f"{row.reference} was not final"
    for row in evidence.records.payments:
        if row.member == margin.member and evidence.batches[row.batch].kind == "shortfall":
            paid = max(evidence.moved(row.reference, x) for x in evidence.during(moment))
            if opened[row.batch].id < entry_id and paid < row.amount:
                yield f"the shortfall {row.reference} was not in"


def margin_stays_while_anything_is_owed(evidence):
    released = evidence.entries("margin.released")
    for margin in (x for x in evidence.records.margins if x.released_at):
        entry = released[_subject(margin)]
        for reason in _reasons_to_hold(evidence, margin, entry.id, entry.at):
            yield f"{_subject(margin)} was released at {entry.at}, when {reason}"


def margin_comes_back_once(evidence):
    events = (x for x in evidence.records.events if x.event == "margin.released")
    told = Counter((x.subject, x.amount["currency"], Decimal(x.amount["amount"])) for x in events)
    end = len(evidence.records.history) + 1, evidence.until
    for margin in evidence.records.margins:
        times = told[_subject(margin), margin.currency, margin.amount]
        if times != bool(margin.released_at):
            yield f"the release of {_subject(margin)} was published {times} times"
        blocked = evidence.open_cases(("hold", "stopped"), evidence.until, margin.member)
        if not (margin.released_at or blocked or any(_reasons_to_hold(evidence, margin, *end))):
            yield f"{_subject(margin)} is still held, and nothing is owed"


CHECKS = (
    margin_covers_a_move_and_a_loss,
    margin_stays_while_anything_is_owed,
    margin_comes_back_once,
)
