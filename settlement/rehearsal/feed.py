"""The feed that loads a book again once exercise has closed, so that it is final."""

from dataclasses import replace
from datetime import date, datetime, timedelta

from settlement.domain.fx.book import Book
from settlement.domain.fx.calendar import Calendar
from settlement.service.core import Service
from settlement.service.delivery import final_inputs, loading
from settlement.service.delivery.expiry_terms import expiry_of, not_netted, terms_of
from settlement.store.books import stored_book

OPERATORS = ("operator1", "operator2")
AFTER_THE_CLOSE = timedelta(minutes=1)


class Feed:
    """It sends what was loaded last. With `signs_off`, two operators confirm it where they must."""

    def __init__(self, reloads: bool = True, signs_off: bool = False) -> None:
        self._reloads, self._signs_off = reloads, signs_off
        self._due: dict[str, datetime] = {}
        self._sent: set[str] = set()

    def span(self, book: Book) -> tuple[date, date]:
        """The day from which limit 1 is enforceable, and the last value date."""
        calendar = Calendar.of(book.settings)
        pairs = {book.settings.listings[p.series.product].pair for p in book.positions}
        first = calendar.before_settlement(book.month, book.settings.limits.limit_1_days)
        return first, max(calendar.value_date(book.month, pair) for pair in pairs)

    def load_first(self, service: Service, book: Book) -> None:
        # The months before this one are over when the rehearsal begins.
        later = {month: n for month, n in book.other_months.items() if month > book.month}
        service.load(replace(book, other_months=later), OPERATORS[0])

    def look_ahead(self, service: Service) -> None:
        """A test may have loaded another month since the last look."""
        with service.look() as work:
            months = set(not_netted(work)) - self._sent if self._reloads else ()
            self._due = {
                month: terms_of(work, month).calendar.exercise_closes(month) + AFTER_THE_CLOSE
                for month in sorted(months)
            }

    def next_load(self) -> datetime | None:
        return min(self._due.values(), default=None)

    def deliver(self, service: Service) -> None:
        for month in [month for month, due in self._due.items() if due <= service.clock()]:
            del self._due[month]
            self._sent.add(month)
            self._load_again(service, month)

    def _load_again(self, service: Service, month: str) -> None:
        with service.begin(OPERATORS[0]) as work:
            expiry = expiry_of(work, month)
            if not final_inputs.loaded_after_the_close(work, month):
                # Under the same digest the positions are not looked at, so they stay packed.
                same = stored_book(work.session, expiry, holders=())
                loading.load_inputs(work, same, expiry.digest)
            unsigned = final_inputs.why_not(work, month)
        if unsigned:
            self._sign_off(service, month)

    def _sign_off(self, service: Service, subject: str) -> None:
        if self._signs_off:
            request = service.desk.ask("confirm", subject, "a rehearsal", OPERATORS[0])
            service.desk.approve(request.id, OPERATORS[1])
