"""How a bank points to a payment: what it quotes of ours, and its own ids for what it has done."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from settlement.iso20022.document import Element
from settlement.iso20022.reading import find

_NOT_ALPHANUMERIC = re.compile(r"[^A-Z0-9]+")
_PLACEHOLDER = re.compile(
    r"0*|X+|NA|NIL|NONE|NULL|UNKNOWN|NON?REF(ERENCE)?|NOT(PROVIDED|AVAILABLE|APPLICABLE|SUPPLIED)"
)
LONGEST_TEXT = 2000
_LONGEST_REFERENCE = 140


class Id(StrEnum):
    """The kinds of id that a bank gives. Each says something else about a repeat."""

    TRANSACTION = "transaction"  # of one payment, whichever entry holds it
    ENTRY = "entry"  # of an entry that holds one payment
    BATCH = "batch"  # of an entry that holds several
    ADVICE = "advice"  # field 20 of an MT900 or MT910, which may or may not be the entry's id
    TRANSFER = "transfer"  # given on the way, so the parts of a payment may share it
    NUMBER = "number"  # of the entry in its message, which the next message may use again
    PLACE = "place"  # the message's id, and the entry's place in it


Ids = frozenset[tuple[Id, str]]


@dataclass(frozen=True, slots=True)
class Quoted:
    references: tuple[str, ...] = ()
    text: str = ""
    hints: str = ""  # said of a whole batch, so perhaps not of this payment
    parties: tuple[str, ...] = ()  # BICs and accounts


def squashed(text: str) -> str:
    """Banks change the case of a reference, drop its hyphens, and break it across lines."""
    return _NOT_ALPHANUMERIC.sub("", text.upper())


def meaningful(references: Iterable[str]) -> tuple[str, ...]:
    """Without placeholders such as NONREF, which identify nothing."""
    kept = (each for each in references if not _PLACEHOLDER.fullmatch(squashed(each)))
    return tuple(dict.fromkeys(each[:_LONGEST_REFERENCE] for each in kept))


def ids_of(*pairs: tuple[Id, str]) -> Ids:
    return frozenset((kind, each) for kind, value in pairs for each in meaningful([value]))


def values(parent: Element, *paths: str) -> list[str]:
    """All the text at these paths. None of it is refused: a bank's words are only a clue."""
    found = (each for path in paths for each in parent.iterfind("{*}" + path.replace("/", "/{*}")))
    return [text.strip() for each in found for text in each.itertext() if text.strip()]


def first(parent: Element, *paths: str) -> str:
    return next(iter(meaningful(values(parent, *paths))), "")


def words(parent: Element, *paths: str) -> str:
    return " ".join(values(parent, *paths))[:LONGEST_TEXT]


def original(transaction: Element, message_id: str) -> Quoted:
    """What a status or a return quotes of the payment that it is about."""
    names = "OrgnlEndToEndId", "OrgnlInstrId", "OrgnlUETR", "OrgnlTxId", "OrgnlClrSysRef"
    copied = find(transaction, "OrgnlTxRef")
    return Quoted(
        meaningful([*values(transaction, *names), message_id]),
        words(transaction, "OrgnlTxRef/RmtInf", "StsRsnInf/AddtlInf", "RtrRsnInf/AddtlInf"),
        parties=() if copied is None else parties(copied),
    )


def parties(parent: Element) -> tuple[str, ...]:
    named = values(parent, "Dbtr", "DbtrAcct/Id", "Cdtr", "CdtrAcct/Id")
    return meaningful(named[:40])
