"""Valid messages, and ways to spoil them."""

from pathlib import Path

from settlement.swift import parse, validate
from tests.support import EXPECTED

DATA = Path(__file__).parent / "data"
CASES = DATA.parents[1] / "data" / "cases" / "fin"
MT300 = (EXPECTED / "mt300-ALDFR.fin").read_text()
MT304 = (EXPECTED / "mt304-ALDFR.fin").read_text()
FULL300 = (DATA / "mt300-every-field.fin").read_text().strip()
FULL304 = (DATA / "mt304-every-field.fin").read_text().strip()
NAK = (DATA / "nak.fin").read_text()
ACK = NAK.replace("{451:1}{405:T27012}", "{451:0}")


def case(name):
    return (CASES / f"{name}.fin").read_text()


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def with_fields(text, *changes):
    """`:17F:N` gives the first 17F a new value; `:17F:` followed by `-` removes it."""
    for change in changes:
        tag = change[: change.index(":", 1) + 1]
        before, found, after = text.partition(f"\n{tag}")
        assert found, tag
        rest = after[min(at for end in ("\n:", "\n-}") if (at := after.find(end)) >= 0) :]
        text = before + ("" if change == f"{tag}-" else f"\n{change}") + rest
    return text


def findings(text):
    return [finding for message in parse(text) for finding in validate(message)]


def faults(text):
    """The findings in short: `T13 20, T27 57A`."""
    return ", ".join(f"{finding.code} {finding.field}".strip() for finding in findings(text))
