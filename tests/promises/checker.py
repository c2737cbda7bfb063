"""The six promises, checked from outside: from the book, the traffic and the database.

Nothing that this module imports uses the service's code. It expects the default settings.
"""

from typing import NamedTuple

from tests.promises import (
    buy_ins,
    costs,
    credits,
    deadlines,
    funding,
    history,
    inputs,
    margin,
    netting,
    routes,
    settling,
)
from tests.promises.evidence import Evidence
from tests.promises.model import Model
from tests.promises.records import read_records

PROMISES = {
    1: (netting,),
    2: (settling,),
    3: (credits,),
    4: (deadlines,),
    5: (history,),
    6: (routes, buy_ins, costs, margin, funding, inputs),
}


class Breach(NamedTuple):
    promise: int
    rule: str
    detail: str

    def __str__(self):
        return f"promise {self.promise}, {self.rule.replace('_', ' ')}: {self.detail}"


def check(book, month, traffic, database, until, **circumstances):
    """Every breach. `traffic` is a list of `wire.Sent`; for the circumstances see `Evidence`."""
    evidence = Evidence(Model(book, month), traffic, read_records(database), until, **circumstances)
    return [
        Breach(number, rule.__name__, detail)
        for number, parts in PROMISES.items()
        for part in parts
        for rule in part.CHECKS
        for detail in rule(evidence)
    ]
