"""The standard's rules between fields."""

import re
from datetime import date

from settlement.swift import values
from settlement.swift.grammar import Slot
from settlement.swift.parties import bic_problems
from settlement.swift.reading import Reading
from settlement.swift.registers import LIFETIMES
from swift_templates.formats import FORMATS
from swift_templates.layout import Rule

_WITH_CURRENCY = ("currency", "amount", "signed_amount", "typed_amount")
_CURRENCY = re.compile("([A-Z]{3})[0-9,]*$")


def check_network_rules(reading: Reading) -> None:
    present = reading.values
    for rule in (reading.shape or reading.grammar.layout).rules:
        for address, cases in rule.when.items():
            if present.get(address) not in cases or address in reading.faulty:
                break
        else:
            _apply(reading, rule)
    for opener in reading.grammar.never_empty:
        if opener.address in present:
            _check_not_empty(reading, opener)
    for index in reading.unusual:
        _check_currency_in_use(reading, index)
    if reference := reading.sound("A/22C"):
        _check_bank_codes(reading, reference[:6], reference[10:])
        _check_rate_digits(reading, reference[6:10])
    if "D/16A" in present:
        _check_number_of_settlements(reading)


def _apply(reading: Reading, rule: Rule) -> None:
    present, faulty = reading.values, reading.faulty
    for address in rule.needs:
        if address not in present and address not in faulty:
            _report_needed(reading, rule, address)
    for address in rule.bars:
        if address in present and address not in faulty:
            _report_barred(reading, rule, address)


def _report_needed(reading: Reading, rule: Rule, address: str) -> None:
    slot = reading.grammar.slots[address]
    cause = reading.index(next(iter(rule.when)))
    text = f"{slot.label} is needed when {_case(reading, rule)}"
    reading.report_at(cause, slot.spec.tag, rule.error, text)
    reading.faulty.add(address)


def _report_barred(reading: Reading, rule: Rule, address: str) -> None:
    label = reading.grammar.slots[address].label
    reading.report(address, rule.error, f"{label} is not allowed when {_case(reading, rule)}")
    reading.faulty.add(address)


def _case(reading: Reading, rule: Rule) -> str:
    return " and ".join(
        f"{address.partition('/')[2]} is {reading.values.get(address, 'absent')}"
        for address in rule.when
    )


def _check_not_empty(reading: Reading, opener: Slot) -> None:
    sequence = opener.path[0]
    if not any(slot and slot is not opener and slot.path[0] is sequence for slot in reading.slots):
        text = f"sequence {sequence.id} has no other field: add one, or remove this"
        reading.report(opener.address, sequence.error_if_empty, text)


def _check_currency_in_use(reading: Reading, index: int) -> None:
    """A deal may be traded before its currency begins, or be due after it has ended."""
    tag, traded, due = reading.tags[index], reading.sound("B/30T"), reading.sound("B/30V")
    found = FORMATS[tag].content in _WITH_CURRENCY and _CURRENCY.search(reading.texts[index])
    if not (found and found[1] in LIFETIMES and traded and due):
        return
    first, last = LIFETIMES[found[1]]
    if date.fromisoformat(traded) > last:
        text = f"{found[1]} was withdrawn after {last}, before the trade date"
        reading.report_at(index, tag, "T52", text)
    elif date.fromisoformat(due) < first:
        text = f"{found[1]} was introduced on {first}, after the value date"
        reading.report_at(index, tag, "T52", text)


def _check_number_of_settlements(reading: Reading) -> None:
    stated, found = reading.sound("D/16A"), len(reading.indexes("D1/17A"))
    if stated and int(stated) != found and "D1/17A" not in reading.faulty:
        text = f"it says {int(stated)} settlements, and sequence D has {found}"
        reading.report("D/16A", "D96", text)


def _check_bank_codes(reading: Reading, first: str, second: str) -> None:
    sender, receiver = reading.message.sender, reading.message.receiver
    codes = values.bank_code(sender), values.bank_code(receiver)
    # An address that is itself wrong has a finding of its own.
    if codes not in ((first, second), (second, first)) and not (
        bic_problems(sender) or bic_problems(receiver)
    ):
        text = f"the codes must be {codes[0]} and {codes[1]}, from the sender and the receiver"
        reading.report("A/22C", "T95", text)
    elif not values.in_order(first, second):
        reading.report("A/22C", "T96", f"{second} comes before {first}: letters, then digits")


def _check_rate_digits(reading: Reading, digits: str) -> None:
    rate = reading.sound("B/36")
    if rate and digits != (expected := values.rate_digits(rate)):
        reading.report("A/22C", "T22", f"the rate {rate} gives the digits {expected}, not {digits}")
