"""Applies every rule to a message."""

from collections.abc import Sequence
from operator import attrgetter

from settlement.swift.deal_rules import check_deal
from settlement.swift.envelope_rules import answer_findings, envelope_findings
from settlement.swift.findings import Finding
from settlement.swift.message import FinMessage
from settlement.swift.network_rules import check_network_rules
from settlement.swift.reading import Reading
from swift_templates import LAYOUTS

# More than can stand in a text of the greatest length. Aligning them would only take time.
_MAX_FIELDS = 2_000
_BY_LINE = attrgetter("line")


def validate(message: FinMessage) -> list[Finding]:
    """Every finding, in the order of the file. An empty list means checked and valid."""
    return examine(message)[0]


def examine(
    message: FinMessage, with_deal_rules: bool = True
) -> tuple[list[Finding], Reading | None]:
    """The findings and, for an MT300 or MT304, its fields in their places."""
    kind, reading = message.type, None
    is_answer = kind in ("ACK", "NAK")
    findings = envelope_findings(message, is_answer)
    findings += message.source.flaws
    if is_answer:
        findings += answer_findings(message)
    elif kind not in LAYOUTS:
        findings.append(_no_rules(message))
    elif not message.fields:
        findings += _no_fields(message)
    elif len(message.fields) > _MAX_FIELDS:
        findings += _length_findings(message, kind, [value for _, value in message.fields])
    else:
        reading = Reading(message, kind)
        check_network_rules(reading)
        if with_deal_rules:
            check_deal(reading)
        findings += _length_findings(message, kind, reading.texts)
        findings += reading.findings
    if findings:
        findings.sort(key=_BY_LINE)
    return findings, reading


def _no_rules(message: FinMessage) -> Finding:
    what = f"MT{message.type}" if message.type else "a message whose type cannot be told"
    text = f"there are no rules for {what}, so its fields are not checked; only MT300 and MT304 are"
    return Finding(message.source.line, "", "NORULES", text)


def _no_fields(message: FinMessage) -> list[Finding]:
    already = any(flaw.field == "block 4" for flaw in message.source.flaws)
    return [] if already else [Finding(message.source.line, "block 4", "T13", "it has no fields")]


def _length_findings(message: FinMessage, kind: str, values: Sequence[str]) -> list[Finding]:
    # On the wire a field has its tag, two colons and a line end of two characters.
    text, limit = "".join(values), LAYOUTS[kind].max_length
    length = len(text) + text.count("\n") + 7 * len(message.fields) + len("\r\n-")
    if length > limit:
        length -= sum(3 - len(tag) for tag, _ in message.fields)  # some tags have no letter
    if length <= limit:
        return []
    problem = f"the text has {length:,} characters; {limit:,} are allowed"
    return [Finding(message.block_line("4"), "block 4", "M50", problem)]
