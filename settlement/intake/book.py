"""Reading a whole book, and the checks that need more than one of its files."""

import gc
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from settlement.domain.calendar import CalendarError
from settlement.domain.fx.book import Book
from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.exercise import refusals_among
from settlement.domain.fx.prices import MissingPrice, contradicted_prices, prices_of
from settlement.domain.fx.settings import Limits
from settlement.domain.reference_data import ReferenceData
from settlement.intake.contacts import read_contacts
from settlement.intake.deliveries import check_currencies, check_sizes
from settlement.intake.faults import Fault, Findings, Place, quoted
from settlement.intake.folder import Folder
from settlement.intake.market import Market
from settlement.intake.members import (
    Roster,
    check_access,
    read_accounts,
    read_roster,
    warn_of_unlisted_currencies,
)
from settlement.intake.options import HOLDING, read_requests, read_thresholds
from settlement.intake.plausibility import Reference
from settlement.intake.positions import read_positions
from settlement.intake.rates import rates_in
from settlement.intake.rows import Known
from settlement.intake.settings import SettingsFile


@dataclass(frozen=True)
class Loaded:
    book: Book
    warnings: list[Fault]


def read_book(
    folder: Path,
    month: str | None = None,
    *,
    confirm_prices: bool = False,
    day: date | None = None,
    need_prices: bool = True,
    keep_order: bool = True,
) -> Loaded:
    """One month of the book, or a BookError with all of its faults.

    Without `month`: the front month on `day`, or else the earliest month with positions.
    `day` is the day whose reference rate checks the prices, by default the expiry day.
    Without `need_prices`, a missing final settlement price is only a warning.
    Without `keep_order`, the positions come series by series, which is quicker to read and to net.
    """
    findings = Findings()
    with no_collections():
        draft = _Draft(Folder(folder, findings), month, day, findings, keep_order)
        draft.check_members()
        if expiry := draft.expiry():
            draft.check_missing_prices(need_prices)
            draft.check_against_rates(day or expiry, expiry, confirm_prices)
            draft.warn_of_unheld(expiry)
        if findings.clean:
            draft.check_deliveries()
        if findings.clean:
            draft.warn_of_refusals()
            draft.warn_of_contradicted_prices()
    findings.raise_faults()
    return Loaded(draft.book, findings.warnings)


def read_reference_data(folder: Path) -> tuple[ReferenceData, list[Fault]]:
    """With its warnings. It needs only the settings and the members of a book."""
    findings = Findings()
    files = Folder(folder, findings)
    file, roster = SettingsFile(files.settings, findings), read_roster(files, findings)
    data = reference_data_in(files, file, roster, file.settings.pairs, findings)
    files.warn_of_strangers()
    findings.raise_faults()
    return data, findings.warnings


def reference_data_in(
    files: Folder, file: SettingsFile, roster: Roster, in_use: Iterable[str], findings: Findings
) -> ReferenceData:
    """`in_use` are the pairs and the currencies in which somebody may have to pay."""
    settings = file.settings
    known = Known(settings, roster.ids)
    accounts = read_accounts(files.optional("accounts"), known, roster.members, findings)
    file.check_accounts(accounts)
    warn_of_unlisted_currencies(accounts, in_use, findings)
    contacts = read_contacts(files.optional("contacts"), known, findings)
    closed = settings.calendar.closed
    return ReferenceData(settings.house, roster.members, list(accounts), contacts, closed)


@contextmanager
def no_collections() -> Iterator[None]:
    """Positions form no cycles, yet the collector would go over them again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Draft:
    """A book that may have faults, with the place that each of its parts came from."""

    def __init__(
        self,
        folder: Folder,
        month: str | None,
        day: date | None,
        findings: Findings,
        keep_order: bool,
    ) -> None:
        self._folder, self._findings, self._names = folder, findings, dict[str, str]()
        self._settings_file = SettingsFile(folder.settings, findings)
        self._settings = settings = self._settings_file.settings
        self._calendar = Calendar.of(settings)
        month = month or (self._calendar.front_month(day) if day else None)
        if month:
            self._calendar.expiry(month)  # a wrong month is refused before anything large is read
        self._roster = roster = read_roster(folder, findings)
        known = Known(settings, roster.ids)
        self._accounts = read_accounts(self._file("accounts"), known, roster.members, findings)
        positions = folder.required("positions")
        self._held = held = read_positions(positions, month, known, findings, keep_order)
        self._market = market = Market(held.month, known, findings, held.months)
        market.read_prices(self._file("prices"))
        market.read_trades(self._file("trades"))
        market.read_quotes(self._file("quotes"))
        exercises = self._file("exercises")
        self._requests = read_requests(exercises, held.month, known, findings, held.months)
        currencies = {currency for pair in settings.pairs for currency in pair.split("/")}
        rates = rates_in(file, currencies, findings) if (file := self._file("rates")) else {}
        self._thresholds = read_thresholds(self._file("thresholds"), known, findings)
        self.book = Book(
            month=held.month or "",
            settings=settings,
            members=roster.members,
            accounts=list(self._accounts),
            positions=held.positions,
            prices={future: price for future, (_, price) in market.prices.items()},
            rates=rates,
            trades=[trade for _, trade in market.trades],
            quotes=[quote for _, quote in market.quotes],
            exercises=list(self._requests.places),
            thresholds=list(self._thresholds),
            contacts=read_contacts(self._file("contacts"), known, findings),
            other_months=held.other_months,
        )
        folder.warn_of_strangers()

    def _file(self, table: str) -> Path | None:
        if path := self._folder.optional(table):
            self._names[table] = path.name
        return path

    def _place(self, table: str) -> Place:
        return Place(self._names.get(table, f"{table}.csv"))

    def _refused(self, table: str) -> bool:
        """Its file is there under a wrong name, or twice."""
        return table not in self._names and self._folder.holds(table)

    def _at_fault(self, table: str) -> bool:
        return self._refused(table) or self._findings.has_faults(self._place(table).file)

    def check_members(self) -> None:
        members = self._roster.members
        needs: dict[str, set[str]] = defaultdict(set)
        for member, product in sorted(self._held.products):
            clearer = members.get(members[member].clearing_member) if member in members else None
            if clearer and clearer.clears:
                needs[clearer.id].update(self._settings.listings[product].pair.split("/"))
        check_access(self._roster, needs, self._findings)
        self._settings_file.check_members(self._roster.ids, members)
        self._settings_file.check_accounts(self._accounts)
        if not self._at_fault("accounts"):
            self._warn_of_missing_accounts(needs)

    def _warn_of_missing_accounts(self, needs: dict[str, set[str]]) -> None:
        for account in self.book.accounts:
            needs.get(account.clearing_member, set()).discard(account.currency)
        for member, currencies in needs.items():
            if currencies:
                self._findings.warn(
                    self._place("accounts"),
                    f"{member} has no payment bank account in {', '.join(sorted(currencies))}",
                    "Add it: without one, a delivery that fails in CLS cannot be paid",
                )
        # A member that lacks an account has been told to look at its rows already.
        rest = {a: at for a, at in self._accounts.items() if not needs.get(a.clearing_member)}
        warn_of_unlisted_currencies(rest, self._settings.pairs, self._findings)

    def expiry(self) -> date | None:
        """None if the month is not known, or if the calendar lacks one of its value dates."""
        if not self.book.month:
            return None
        places = {series.product: place for series, place in self._held.series.items()}
        place = Place(self._held.file)
        try:
            expiry = self._calendar.expiry(self.book.month)
            for product in places:
                place = places[product]
                self._calendar.value_date(self.book.month, self._settings.listings[product].pair)
        except CalendarError as error:
            problem, _, remedy = str(error).partition(": ")
            self._findings.fault(place, problem, remedy[:1].upper() + remedy[1:] or "Correct it")
            return None
        return expiry

    def check_missing_prices(self, needed: bool) -> None:
        if any(map(self._refused, ("prices", "trades", "quotes"))):
            return
        try:
            prices_of(self.book, {series.product for series in self._held.series})
        except MissingPrice as missing:
            for future in missing.products:
                if not self._market.explains_missing(future):
                    self._report_missing(future, needed)

    def _report_missing(self, future: str, needed: bool) -> None:
        listing = self._settings.listings[future]
        products = listing.future, listing.option
        held = next(at for series, at in self._held.series.items() if series.product in products)
        (self._findings.fault if needed else self._findings.warn)(
            held._replace(column="product"),
            f"there is no price for {future} ({listing.pair} {self.book.month})",
            f"Add it to {self._place('prices').file}, or give the last minute's trades or quotes",
        )

    def check_against_rates(self, day: date, expiry: date, confirmed: bool) -> None:
        reference = Reference(self.book.rates, day, self._settings, confirmed, self._findings)
        listings = {self._settings.listings[series.product] for series in self._held.series}
        if not self._at_fault("rates"):
            currencies = {currency for each in listings for currency in (each.base, each.quote)}
            reference.warn_of_gaps(self._place("rates"), currencies)
        for series, place in self._held.series.items():
            if series.strike:
                reference.check(place, "strike", series.product, series.strike)
        for future, (place, price) in self._market.prices.items():
            reference.check(place, "price", future, price)
        self._check_last_minute(reference, expiry)

    def _check_last_minute(self, reference: Reference, expiry: date) -> None:
        """One by one: in an average, a single inverted quote would pass."""
        close = self._calendar.at(expiry, self._calendar.times.trading_ends)
        opens, given = close - timedelta(minutes=1), self.book.prices
        for place, trade in self._market.trades:
            if opens < trade.time <= close and trade.product not in given:
                reference.check(place, "price", trade.product, trade.price)
        for place, quote in self._market.quotes:
            if opens < quote.time <= close and quote.product not in given:
                reference.check(place, "bid", quote.product, quote.bid)
                reference.check(place, "ask", quote.product, quote.ask)

    def warn_of_unheld(self, expiry: date) -> None:
        """Of rows and settings that refer to nothing. Positions at fault would prove nothing."""
        if not self._held.positions:
            return
        listings = self._settings.listings
        due = {listings[series.product].future for series in self._held.series}
        others = [(code,) for code, listing in listings.items() if listing.future not in due]
        later = {listings[code].future for (code,) in self._held.held_elsewhere(others, "product")}
        self._market.warn_of_unused(expiry, due | later, due)
        self._warn_of_unheld_thresholds()
        self._warn_of_unheld_requests()
        self._warn_of_unheld_own_accounts()

    def _warn_of_unheld_thresholds(self) -> None:
        places = {(t.member, t.account, t.product): at for t, at in self._thresholds.items()}
        for key in sorted(places.keys() - self._held.held_in_any_month(places)):
            member, account, product = key
            self._findings.warn(
                places[key]._replace(column="account"),
                f"nobody holds {product} in the account {account} of {member}, "
                "so this threshold applies to nothing",
                "Correct the member, account or product, or delete the row",
            )

    def _warn_of_unheld_requests(self) -> None:
        """This month's are among the refusals."""
        later = self._requests.later
        for key in later.keys() - self._held.held_elsewhere(later, *HOLDING):
            self._findings.warn(
                later[key],
                f"this request is for {key[0]}, in which that account holds no such option",
                "Correct the expiry or the series, or delete the row",
            )

    def _warn_of_unheld_own_accounts(self) -> None:
        for start in sorted(set(self._settings.limits.own_accounts) - set(Limits().own_accounts)):
            if not any(position.account.startswith(start) for position in self._held.positions):
                self._findings.warn(
                    Place(self._folder.settings.name, None, "limits.own_accounts"),
                    f"no account with positions starts with {quoted(start)}",
                    "Correct or delete it",
                )

    def check_deliveries(self) -> None:
        check_currencies(self.book, self._held, self._findings)
        check_sizes(self.book, self._held, self._market, self._findings)

    def warn_of_contradicted_prices(self) -> None:
        for future, problem in contradicted_prices(self.book).items():
            place = self._market.prices[future][0]._replace(column="price")
            self._findings.warn(place, problem, "The given price is used: check that it is today's")

    def warn_of_refusals(self) -> None:
        for refusal in refusals_among(self.book, self._held.by_series):
            asked = refusal.request
            self._findings.warn(
                self._requests.places[asked],
                f"the request of {asked.member} {asked.account} to {asked.action} "
                f"{asked.quantity} {asked.series} is refused: {refusal.reason}",
                "The expiry runs without it",
            )
