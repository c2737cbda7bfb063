"""The rules for headers and trailers, and for the fields of an ACK or NAK."""

import re
from collections.abc import Iterator

from settlement.swift.findings import Finding, Problem, quoted
from settlement.swift.message import ITEM, FinMessage
from settlement.swift.notation import mismatch, pattern
from settlement.swift.parties import bic_problems
from settlement.swift.plain_values import MONTH_AND_DAY
from settlement.swift.registers import countries
from swift_templates.formats import ACKNOWLEDGEMENT, USER_HEADER

_TERMINAL = re.compile("[A-Z]{6}[A-Z0-9]{6}")
_DAY = f"(?:[0-9]{{2}}{MONTH_AND_DAY}|(?:[02468][048]|[13579][26])0229)"
_TIME = "(?:[01][0-9]|2[0-3])[0-5][0-9]"
_NUMBERS = re.compile("[0-9]{10}")
_INPUT = re.compile("I[0-9]{3}(.{12})(?:([A-Z])(?:([0-9])(?:[0-9]{3})?)?)?")
_OUTPUT = re.compile(f"O[0-9]{{3}}{_TIME}{_DAY}(.{{12}})[0-9]{{10}}{_DAY}{_TIME}([A-Z])?")
_PRIORITY_AT_END = re.compile("(?:[NUS]|N2|U[13]|N2020|U[13]003)$")
_MONITORING = {"U": ("1", "3"), "N": ("2", None)}
# The commonest valid forms, which need no closer look.
_ADDRESS = "[A-Z]{4}([A-Z]{2})[A-Z0-9]{6}"
_PLAIN_HEADERS = re.compile(
    f"F01{_ADDRESS}[0-9]{{10}}}}(?:I[0-9]{{3}}|(O)[0-9]{{3}}{_TIME}{_DAY}){_ADDRESS}"
    f"(?(2)[0-9]{{10}}{_DAY}{_TIME})N"
)
_PLAIN_USER_HEADER = re.compile(r"\{108:[0-9A-Za-z]{1,16}\}")
_PLAIN_TRAILER = re.compile(r"\{CHK:[0-9A-F]{12}\}")
_CHECKSUM = re.compile("[0-9A-F]{12}")


def envelope_findings(message: FinMessage, is_answer: bool) -> list[Finding]:
    findings = []
    for name, problems in _blocks(message, is_answer):
        for code, text in problems:
            findings.append(Finding(message.block_line(name), f"block {name}", code, text))
    return findings


def _blocks(message: FinMessage, is_answer: bool) -> list[tuple[str, list[Problem]]]:
    basic, application = message.basic_header, message.application_header
    if basic is None and application is None:
        blocks = [("1", [("H01", "there are no headers, so the text alone is checked")])]
    elif is_answer or not _is_plain(f"{basic}}}{application}"):
        blocks = [("1", _basic(basic, is_answer))]
        if not is_answer:
            blocks.append(("2", _application(message)))
    else:
        blocks = []
    if message.user_header:
        blocks.append(("3", _user(message.user_header)))
    for name, content in message.trailers:
        blocks.append((name, _trailer(name, content)))
    return blocks


def _is_plain(headers: str) -> bool:
    match = _PLAIN_HEADERS.fullmatch(headers)
    return match is not None and countries().issuperset(match.group(1, 3))


def _basic(header: str | None, is_answer: bool) -> list[Problem]:
    if not header:
        return [("H01", "the basic header is missing")]
    if len(header) != 25:
        parts = "F01, a 12-character terminal, 4 digits of session and 6 of sequence"
        return [("H01", f"the basic header has {len(header)} characters, not 25: {parts}")]
    problems = _address(header[3:15], "H10")
    if header[0] not in ("FAL" if is_answer else "F"):
        problems.append(("H02", f"the application is {quoted(header[0])}, not F"))
    if header[1:3] != (service := "21" if is_answer else "01"):
        problems.append(("H03", f"the service is {quoted(header[1:3])}, not {service}"))
    if not _NUMBERS.fullmatch(header, 15):
        problems.append(("H01", f"session and sequence {quoted(header[15:])} must be digits"))
    return problems


def _application(message: FinMessage) -> list[Problem]:
    if not (header := message.application_header):
        return [("H25", "the application header is missing")]
    is_system = message.type.startswith("0")
    if match := _INPUT.fullmatch(header):
        if not match[2] and _took_priority(match[1], message):
            text = "is too short for an address and a priority: the address has 12 characters"
            return [("H25", f"{quoted(match[1])} {text}, a BIC8, X and a branch such as XXX")]
        problems = _address(match[1], "H50", is_system) + _priority(match[2], is_system)
        return problems + _monitoring(match[2], match[3])
    if match := _OUTPUT.fullmatch(header):
        return _address(match[1], "H25", is_system) + _priority(match[2], is_system)
    if header[0] == "O":
        form = "O, type, HHMM, YYMMDD, terminal, session, sequence, YYMMDD, HHMM and priority"
    else:
        form = "I, type, a 12-character address, and optionally priority, monitoring and period"
    return [("H25", f"{quoted(header, 60)} must be {form}")]


def _took_priority(address: str, message: FinMessage) -> bool:
    """Whether an address with no priority after it is a short one that ends in the priority.

    A branch such as LON ends in a priority's letter too, so there must be a second sign: no branch
    but XXX begins with X, and the letter before the branch is usually X.
    """
    if not _PRIORITY_AT_END.search(address):
        return False
    is_named = any(message.receiver in value for _, value in message.fields)
    return not is_named and (address[9] == "X" or address[8] != "X")


def _address(terminal: str, code: str, is_system: bool = False) -> list[Problem]:
    if not _TERMINAL.fullmatch(terminal):
        return [(code, f"{quoted(terminal)} must be a BIC8, a terminal letter and a branch")]
    # The network's own addresses are in no country.
    if terminal[4:6] not in countries() and not (is_system and terminal[4:6] == "XX"):
        return [(code, f"in {terminal}, {text}") for _, text in bic_problems(terminal[:8])]
    return []


def _priority(priority: str | None, is_system: bool) -> list[Problem]:
    if priority == "S" and not is_system:
        return [("H40", "the priority S is for system messages: use N or U")]
    if priority in ("N", "U", "S", None):
        return []
    return [("H40", f"the priority is {priority}, not N, U or S")]


def _monitoring(priority: str | None, monitoring: str | None) -> list[Problem]:
    if priority in _MONITORING and monitoring not in _MONITORING[priority]:
        return [("H80", "delivery monitoring is 1 or 3 with priority U, and 2 or none with N")]
    return []


def _user(header: str) -> list[Problem]:
    if _PLAIN_USER_HEADER.fullmatch(header):
        return []
    items = ITEM.findall(header)
    texts = list(_loose_text(header))
    for tag, value in items:
        if tag not in USER_HEADER:
            texts.append(f"there is no item {tag}")
        elif not pattern(USER_HEADER[tag]).fullmatch(value):
            texts.append(f"in item {tag}, {mismatch(value, USER_HEADER[tag])[1]}")
    known = [tag for tag, _ in items if tag in USER_HEADER]
    if len(known) > 1 and known != (ordered := [tag for tag in USER_HEADER if tag in known]):
        texts.append(f"the items come once each, in the order {', '.join(ordered)}")
    return [("ENVELOPE", text) for text in texts]


def _trailer(name: str, content: str) -> list[Problem]:
    if name not in ("5", "S"):
        return [("ENVELOPE", f"FIN has no block {name}")]
    if _PLAIN_TRAILER.fullmatch(content):
        return []
    texts = list(_loose_text(content))
    for tag, value in ITEM.findall(content):
        if tag == "CHK" and not _CHECKSUM.fullmatch(value):
            texts.append(f"the checksum {quoted(value)} must be 12 hexadecimal digits")
    return [("ENVELOPE", text) for text in texts]


def _loose_text(content: str) -> Iterator[str]:
    if loose := ITEM.sub("", content):
        yield f"{quoted(loose)} is no item of the form {{tag:value}}"


def answer_findings(message: FinMessage) -> Iterator[Finding]:
    line = message.source.text_line
    if message.get("177") is None:
        yield Finding(line, "177", "T13", "177 (Date and time) is missing")
    for tag, value in message.fields:
        if tag in ACKNOWLEDGEMENT and not pattern(form := ACKNOWLEDGEMENT[tag][1]).fullmatch(value):
            yield Finding(line, tag, *mismatch(value, form))
