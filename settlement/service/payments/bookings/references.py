"""The names of our payments and orders, and finding them wherever a bank quotes one."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import or_, select

from settlement.iso20022 import payments
from settlement.iso20022.quotes import Quoted, squashed
from settlement.service.engine.transaction import Work
from settlement.service.reference import versions
from settlement.store.tables import BankReferenceRow, PaymentRow

_WORD = re.compile(r"[A-Z0-9]+")
_PIECE = re.compile(r"[A-Z0-9-]{14,35}")
_LONGEST_NAME, _MOST_WORDS = 35, 7  # a UETR has five words, and a line may break twice in it
_SHORTEST_PIECE = 12  # 15 characters and a plus sign, less three hyphens
_MOST_PIECES = 20
_IS_OURS = BankReferenceRow.is_ours.is_(True)


class Named(NamedTuple):
    surely: set[str]  # by a whole name of ours
    perhaps: set[str]  # by a piece of one, or by an id of the bank's


def remember_payment(work: Work, payment: PaymentRow) -> None:
    reference, ccp = payment.reference, versions.in_force(work).settings.ccp_bic
    names = reference, payments.uetr(ccp, reference), payments.short_id(reference)
    remember(work, reference, names, is_ours=True)


def remember(work: Work, subject: str, names: Iterable[str], *, is_ours: bool) -> None:
    if wanted := set(filter(None, map(squashed, names))):
        its = BankReferenceRow.subject == subject, BankReferenceRow.name.in_(wanted)
        known = work.session.scalars(select(BankReferenceRow.name).where(*its))
        work.session.add_all(
            BankReferenceRow(name=name, subject=subject, is_ours=is_ours)
            for name in sorted(wanted.difference(known))
        )


def names_of(work: Work, subject: str) -> list[str]:
    ours = work.all(BankReferenceRow, BankReferenceRow.subject == subject, _IS_OURS)
    return [row.name for row in ours]


def known_as(work: Work, names: Iterable[str]) -> set[str]:
    return {row.subject for row in _rows(work, map(squashed, names))}


def named(work: Work, quoted: Quoted, bank_ids: Sequence[str]) -> Named:
    texts = [*quoted.references, *bank_ids, quoted.text]
    rows = _rows(work, (run for text in texts for run in _runs(text)))
    if surely := {row.subject for row in rows if row.is_ours}:
        return Named(surely, set())
    if quoted.references:  # then a word in its text that is a bank's id is so by chance
        fields = {squashed(each) for each in (*quoted.references, *bank_ids)}
        rows = [row for row in rows if row.name in fields]
    # What is said of a whole batch is no clue to a part that names something else.
    hints = "" if quoted.references else quoted.hints
    rows = [*rows, *_rows(work, _runs(hints))]
    return Named(set(), {row.subject for row in rows} | _by_a_piece(work, [*texts, hints]))


def _runs(text: str) -> Iterator[str]:
    """Each word, and each run of words without what stands between them."""
    words = _WORD.findall(text.upper())
    for start in range(len(words)):
        run = ""
        for word in words[start : start + _MOST_WORDS]:
            if len(run := run + word) <= _LONGEST_NAME:
                yield run
    yield squashed(text)[: _LONGEST_NAME + 1]


def _rows(work: Work, names: Iterable[str]) -> Sequence[BankReferenceRow]:
    wanted = set(filter(None, names))
    return work.all(BankReferenceRow, BankReferenceRow.name.in_(wanted)) if wanted else ()


def _by_a_piece(work: Work, texts: Sequence[str]) -> set[str]:
    """An MT message has room for 16 characters of a reference, from either end."""
    found = [*texts, *(piece for text in texts for piece in _PIECE.findall(text.upper()))]
    pieces = (each for each in map(squashed, found) if _SHORTEST_PIECE <= len(each) < _LONGEST_NAME)
    if not (wanted := list(dict.fromkeys(pieces))[:_MOST_PIECES]):
        return set()
    contains = or_(*map(BankReferenceRow.name.contains, wanted))
    return {row.subject for row in work.all(BankReferenceRow, _IS_OURS, contains)}
