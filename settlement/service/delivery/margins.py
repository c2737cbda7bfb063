"""Margin on pending deliveries: held from expiry, released once."""

from collections.abc import Sequence

from settlement.domain.fx.book import Book
from settlement.domain.fx.margin import Margin, margins
from settlement.domain.fx.netting import ExpiryRun
from settlement.domain.money import Money
from settlement.service.delivery.case_kinds import Kind
from settlement.service.delivery.late_delivery import unpaid_shortfalls
from settlement.service.desk import holds
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.store.tables import MarginRow


def hold(work: Work, book: Book, run: ExpiryRun, held: Sequence[Margin] | None = None) -> None:
    """`held` is what was worked out with the netting, whatever rates have been loaded since."""
    held = margins(book, run) if held is None else held
    for margin in held:
        member = margin.clearing_member
        work.append(
            MarginRow,
            month=book.month,
            member=member,
            pair=margin.pair,
            currency=margin.amount.currency,
            amount=margin.amount.amount,
            parameter=margin.parameter,
            basis=margin.basis,
            held_at=work.now,
        )
        reason = f"margin of {margin.amount} is held on {margin.pair}: {margin.basis}"
        work.record(_subject(book.month, member, margin.pair), "margin.held", reason, member)
    if warnings := {margin.warning for margin in held if margin.warning}:
        if earlier := work.open_cases.get((Kind.margin_rates.name, book.month)):
            warnings.update(earlier.reason.split("; "))  # of other members' pairs
        open_case(work, Kind.margin_rates, book.month, "; ".join(sorted(warnings)), run=book.month)


def release(work: Work, month: str, member: str, open_pairs: set[str]) -> None:
    due = work.all(
        MarginRow,
        MarginRow.month == month,
        MarginRow.member == member,
        MarginRow.released_at.is_(None),
        MarginRow.pair.not_in(sorted(open_pairs)),
    )
    if not due or holds.in_default(work, member) or holds.is_blocked(work, member):
        return
    if unpaid_shortfalls(work, member):
        return
    for margin in due:
        margin.released_at = work.now
        subject = _subject(month, member, margin.pair)
        reason = f"margin of {margin.money} on {margin.pair} is released"
        work.record(subject, "margin.released", reason, member)
        work.announce(
            "margin.released",
            subject,
            member=member,
            month=month,
            pair=margin.pair,
            amount=margin.money,
        )


def held_from(work: Work, member: str) -> list[Money]:
    """In every expiry."""
    held = work.all(MarginRow, MarginRow.member == member, MarginRow.released_at.is_(None))
    return [margin.money for margin in held]


def _subject(month: str, member: str, pair: str) -> str:
    return f"{member}/{month}/{pair}"
