"""What the payment banks have said about money on the CCP's accounts."""

from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from settlement.domain.money import Money
from settlement.store.columns import Base, Indexed, Json, Key, Serial


class BookingRow(Base):
    """One movement of money, however often and in whichever messages a bank has reported it."""

    __tablename__ = "bookings"
    __table_args__ = (Index(None, "currency", "day"),)

    id: Mapped[Serial]
    subject: Mapped[Indexed]  # a payment or an order; if neither is known, what the bank quoted
    state: Mapped[str]  # counted, waiting, sent_back, unclear, unrelated or void
    forms: Mapped[Json]  # the kinds of message that have reported it, the first one first
    account: Mapped[str]
    direction: Mapped[str]  # CRDT or DBIT; empty for a status of a payment that is not known
    currency: Mapped[str]
    amount: Mapped[Decimal]  # as it moved on the account
    charge: Mapped[Decimal]  # the bank's, in that amount
    day: Mapped[date]  # on which it was booked
    value_date: Mapped[date | None]
    booked_at: Mapped[datetime | None]
    received_at: Mapped[datetime]
    ids: Mapped[Json]  # the bank's own: [[kind, id], ...]
    quoted: Mapped[Json]  # an iso20022.quotes.Quoted
    marks: Mapped[Json]  # such as copy or reversal
    counted: Mapped[Decimal]  # the part of it that no message before had reported
    matched: Mapped[Json]  # how much of that part each other channel has reported since
    in_suspense_on: Mapped[date | None]  # the value date of its ledger entry, while it is there

    @property
    def reference(self) -> str:
        return f"booking-{self.id}"

    @property
    def money(self) -> Money:
        return Money(self.amount, self.currency)

    @property
    def signed(self) -> Decimal:
        """Positive towards the CCP."""
        return -self.amount if self.direction == "DBIT" else self.amount

    @property
    def payment(self) -> Decimal:
        """What was paid, before the bank took its charge."""
        return abs(self.signed + self.charge)


class BankReferenceRow(Base):
    """A name by which a bank may point to a payment or an order, in capitals and digits only."""

    __tablename__ = "bank_references"

    name: Mapped[Key]
    subject: Mapped[str] = mapped_column(primary_key=True, index=True)
    is_ours: Mapped[bool]  # or else the bank's own
