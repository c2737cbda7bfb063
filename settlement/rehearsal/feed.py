"""The feed that loads a book again once exercise has closed, so that it is final."""

from datetime import datetime, timedelta

from settlement.service.core import Service
from settlement.service.delivery import final_inputs, loading
from settlement.service.delivery.expiry_terms import expiry_of, not_netted, terms_of
from settlement.store.books import stored_book

OPERATORS = ("operator1", "operator2")
_AFTER_THE_CLOSE = timedelta(minutes=1)


class Feed:
    """It sends what was loaded last. With `signs_off`, two operators confirm it where they must."""

    def __init__(self, reloads: bool = True, signs_off: bool = False) -> None:
        self._reloads, self._signs_off = reloads, signs_off
        self._due: dict[str, datetime] = {}
        self._sent: set[str] = set()

    def look_ahead(self, service: Service) -> None:
        """A test may have loaded another month since the last look."""
        with service.look() as work:
            months = set(not_netted(work)) - self._sent if self._reloads else ()
            self._due = {
                month: terms_of(work, month).calendar.exercise_closes(month) + _AFTER_THE_CLOSE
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
                loading.load_inputs(work, stored_book(work.session, expiry), expiry.digest)
            unsigned = final_inputs.why_not(work, month)
        if unsigned and self._signs_off:
            request = service.desk.ask("confirm", month, "a rehearsal", OPERATORS[0])
            service.desk.approve(request.id, OPERATORS[1])
