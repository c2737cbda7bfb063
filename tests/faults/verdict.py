"""How every drill ends: before the checker, and beside the same expiry with no fault."""

import json
import re
from collections import Counter
from functools import cache

from settlement.cli.sim import open_scenario
from settlement.intake import read_book
from settlement.rehearsal import rehearse
from tests.faults.conductor import MONTH
from tests.promises.checker import check
from tests.promises.records import read_records
from tests.promises.wire import read_fin

STEPS = (
    *(
        "day.cleared",
        "daily_statement.sent",
    ),
    *("expiry.run", "chased", "matching.deadline", "ledger.reconciled"),
    *("batch.opened", "batch.closed", "buy_in.started", "buy_in.finished"),
    *("debit.sent", "debit.paid", "credit.released", "credit.paid", "order.sent", "order.answered"),
)
_OTHER_MESSAGES = ("pacs.009", "pacs.010", "fx.order", "chaser", "statement", "DS001")


@cache
def undisturbed(book, scenario):
    """In one process, on the embedded queues and SQLite."""
    with rehearse(read_book(book, MONTH).book, open_scenario(scenario)) as stage:
        stage.run_to_end()
        with stage.store.connect() as connection:
            return read_records(connection)


def money(records):
    ledger = Counter()
    for entry in records.ledger:
        ledger[entry.debit, entry.credit, entry.currency] += entry.amount
    return {
        "instructions": sorted((x.reference, x.state, x.batch) for x in records.instructions),
        "payments": sorted((x.reference, x.amount) for x in records.payments),
        "covers": sorted((x.reference, x.route, x.bought) for x in records.covers),
        "charges": sorted((x.member, x.kind, x.amount_eur) for x in records.charges),
        "ledger": ledger,
    }


def steps(records):
    return Counter((x.event, x.subject) for x in records.history if x.event in STEPS)


def assert_promises_kept(conductor, book, **circumstances):
    traffic = conductor.traffic()
    breaches = check(book, MONTH, traffic, conductor.database, conductor.clock(), **circumstances)
    assert not breaches, "\n".join(map(str, breaches))
    assert not (early := cancelled_before_sent(traffic)), f"CANC before NEWT: {early}"


def assert_as_undisturbed(records, expected, also_cases=()):
    for name, found in money(records).items():
        assert found == money(expected)[name], f"the {name} differ: {found}"
    usual = {"overdue", *also_cases, *(case.kind for case in expected.cases)}
    assert not (odd := [x.reason for x in records.cases if x.kind not in usual]), odd
    assert not (odd := [x for x in records.cases if x.kind == "overdue" and not x.closed_at]), odd


def assert_each_step_once(records, expected):
    found, wanted = steps(records), steps(expected)
    assert found == wanted, f"too often: {found - wanted}; missing: {wanted - found}"


def cancelled_before_sent(traffic):
    """In the order in which the provider and the members read their queues."""
    known, early = set(), []
    for sent in traffic:
        if sent.type in ("MT300", "MT304") and not sent.queue.startswith("sim."):
            fin = read_fin(sent, None)
            if fin.operation != "NEWT" and fin.related not in known:
                early.append(fin.reference)
            known.add(fin.reference)
    return early


def repeats(traffic):
    """How many of the service's messages a party got once more."""
    fins = [x for x in traffic if x.type in ("MT300", "MT304") and not x.queue.startswith("sim.")]
    others = [x.body for x in traffic if x.type in _OTHER_MESSAGES]
    names = [*(read_fin(x, None).reference for x in fins), *others]
    return len(names) - len(set(names))


def assert_clean(log, secrets):
    """No secret, no error that the service did not expect, and no flood from a library."""
    text = log.read_text()
    assert not any(secret in text for secret in secrets), f"{log} holds a password"
    assert not re.search("^Traceback", text, re.MULTILINE), f"{log}:\n{text[-4000:]}"
    events = [json.loads(line) for line in re.findall(r"^\{.*\}$", text, re.MULTILINE)]
    libraries = [each["event"] for each in events if " " in each["event"]]  # ours are one word
    assert len(libraries) < 10, f"{log}: {Counter(libraries)}"
    failures = [each for each in events if "exception" in each and " " not in each["event"]]
    assert not failures, f"{log}: {failures[0]}"
