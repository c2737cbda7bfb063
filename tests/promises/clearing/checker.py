"""Clearing days, checked from outside. Nothing that this imports uses the service's code."""

from typing import NamedTuple

from tests.promises.clearing import books, payments, runs
from tests.promises.clearing.evidence import Evidence
from tests.promises.history import every_entry_has_an_author_and_a_reason as entries_are_signed
from tests.promises.history import history_tells_of_all_money, the_chain_is_whole

CHECKS = (
    *runs.CHECKS,
    *payments.CHECKS,
    *books.CHECKS,
    *(entries_are_signed, history_tells_of_all_money, the_chain_is_whole),
)


class Breach(NamedTuple):
    rule: str
    detail: str

    def __str__(self):
        return f"{self.rule.replace('_', ' ')}: {self.detail}"


def check(book, acts, traffic, records, until, **circumstances):
    """Every breach. For the circumstances see `Evidence`."""
    evidence = Evidence(book, acts, traffic, records, until, **circumstances)
    return [Breach(rule.__name__, detail) for rule in CHECKS for detail in rule(evidence)]
