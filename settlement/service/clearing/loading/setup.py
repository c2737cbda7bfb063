"""Loading what holds from day to day: settings, contracts, thresholds and exercise requests."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace

from settlement.domain.changes import Change
from settlement.domain.clearing.book import ClearingBook
from settlement.domain.clearing.families import products_of
from settlement.domain.clearing.inputs import Exchange
from settlement.domain.fx.book import Book, ExerciseRequest, Threshold
from settlement.errors import SettlementError
from settlement.service.clearing import days
from settlement.service.engine.transaction import Work
from settlement.store import books
from settlement.store import clearing as stored
from settlement.store.tables import ClearingSetupRow
from settlement.wording import count

Requests = Mapping[str, Sequence[ExerciseRequest]]


class LoadRefused(SettlementError):
    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(f"{problem}. Nothing was stored. {remedy}")


def take(work: Work, book: ClearingBook) -> list[str]:
    """Returns what changed. A whole book replaces the lists it has; tables on their own add."""
    old = days.setup_of(work) if days.setup_row(work) else None
    exchange, is_whole = book.exchange, book.reference_data is not None
    before = old or stored.Setup(exchange.settings)
    contracts = {each.product: each for each in (*before.contracts, *exchange.contracts)}
    new = stored.Setup(
        exchange.settings if is_whole else before.settings,
        [contracts[code] for code in sorted(contracts)],
        _requests(before.exercises, book.exercises, is_whole),
        _thresholds(before.thresholds, book.thresholds, is_whole),
    )
    if old:
        _check_products(work, replace(exchange, settings=new.settings, contracts=new.contracts))
    changes = list(_changes(before, new))
    if changes or not old:
        content = stored.SETUP.dump_json(new)
        digest = stored.digest(content)
        work.session.add(ClearingSetupRow(loaded_at=work.now, digest=digest, content=content))
    return changes


def _requests(old: Requests, given: Requests | None, replaces: bool) -> Requests:
    kept = {} if replaces and given is not None else old
    given = given or {}
    return {
        month: list(dict.fromkeys((*kept.get(month, ()), *given.get(month, ()))))
        for month in sorted({*kept, *given})
    }


def _thresholds(
    old: Sequence[Threshold], given: Sequence[Threshold] | None, replaces: bool
) -> list[Threshold]:
    kept = () if replaces and given is not None else old
    return list({(x.member, x.account, x.product): x for x in (*kept, *(given or ()))}.values())


def _check_products(work: Work, new: Exchange) -> None:
    """Positions were marked on the old terms, so new ones would move money by themselves."""
    was, now, last = products_of(days.exchange_of(work)), products_of(new), days.latest(work)
    if gone := sorted(was.keys() - now.keys()):
        raise LoadRefused(f"{gone[0]} is no longer listed", "Keep it in settlement.toml")
    for code in sorted({mark.instrument.product for mark in days.figures_of(last).prices}):
        old_terms, new_terms = (
            f"{x.family} of size {x.size(last.day):f} in {x.currency}"
            for x in (was[code], now[code])
        )
        if old_terms != new_terms:
            problem = f"{code} is held as a {old_terms}, and cannot become a {new_terms}"
            raise LoadRefused(problem, "List the new contract under a code of its own")


def _changes(old: stored.Setup, new: stored.Setup) -> Iterator[str]:
    was, now = (Book("", x.settings, {}, (), (), {}, thresholds=x.thresholds) for x in (old, new))
    yield from books.differences(was, now)
    yield from books.setting_differences(old.settings, new.settings, "clearing")
    before, after = (
        {x.product: {k: f"{v}" for k, v in asdict(x).items() if v} for x in setup.contracts}
        for setup in (old, new)
    )
    for code, fields in after.items():
        if fields != before.get(code):
            yield str(Change(f"contract {code}", before.get(code, {}), fields))
    for month in sorted({*old.exercises, *new.exercises}):
        earlier, later = (set(setup.exercises.get(month, ())) for setup in (old, new))
        if earlier != later:
            gone = f"{len(earlier - later):,} gone"
            yield f"exercise in {month}: {count(len(later - earlier), 'new request')}, {gone}"
