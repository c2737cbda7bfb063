"""What is fixed for one expiry: settings, calendar, members and their accounts."""

from datetime import date, datetime, timedelta

from settlement.domain.fx.book import Book
from settlement.domain.fx.calendar import Calendar, Deadlines


class Terms:
    def __init__(self, static_data: Book) -> None:
        self.book = static_data
        self.settings = static_data.settings
        self.members = static_data.members
        self.accounts = {(a.clearing_member, a.currency): a for a in static_data.accounts}
        self.calendar = Calendar.of(self.settings)
        self.trade_date = self.calendar.expiry(static_data.month)
        patience = self.settings.late_delivery
        self.answer_time = timedelta(minutes=patience.answer_minutes)
        self.netting_time = timedelta(minutes=patience.netting_minutes)
        self.notice_time = timedelta(minutes=patience.notice_minutes)
        self._deadlines: dict[date, Deadlines] = {}

    def deadlines(self, value_date: date) -> Deadlines:
        if value_date not in self._deadlines:
            self._deadlines[value_date] = self.calendar.deadlines(value_date)
        return self._deadlines[value_date]

    @property
    def first_deadline(self) -> datetime:
        """The matching deadline of S itself."""
        return self.deadlines(self.calendar.settlement_day(self.book.month)).matching_deadline

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.calendar.zone)

    def when(self, moment: datetime) -> str:
        return f"{self.local(moment):%a %d %b %H:%M %Z}"
