"""Every message in and out. `subject` is the instruction, payment or order that it is about."""

from datetime import datetime

from sqlalchemy import Index, text
from sqlalchemy.orm import Mapped, mapped_column

from settlement.store.columns import Base, Indexed, Json, Key, Serial

_UNSENT = text("sent_at IS NULL")


class OutboxRow(Base):
    __tablename__ = "outbox"
    __table_args__ = (
        Index("ix_outbox_unsent", "id", sqlite_where=_UNSENT, postgresql_where=_UNSENT),
        Index("ix_outbox_lanes", "queue", "id", sqlite_where=_UNSENT, postgresql_where=_UNSENT),
    )

    id: Mapped[Serial]
    queue: Mapped[str]
    type: Mapped[str]
    reference: Mapped[str]
    subject: Mapped[Indexed]
    body: Mapped[bytes]
    headers: Mapped[Json] = mapped_column(nullable=True)
    created_at: Mapped[datetime]
    expires_at: Mapped[datetime | None]  # from then on it is not published
    attempts: Mapped[int]
    sent_at: Mapped[datetime | None]
    parked: Mapped[str | None]  # why it was refused for good; it waits for an operator


class InboxRow(Base):
    __tablename__ = "inbox"

    digest: Mapped[Key]  # of the body, so that a repeat is known whatever its AMQP properties
    type: Mapped[str]
    reference: Mapped[str]  # the sender's own
    sender: Mapped[str | None]
    subject: Mapped[Indexed]
    body: Mapped[bytes]
    received_at: Mapped[datetime]


class DeadLetterRow(Base):
    __tablename__ = "dead_letters"

    id: Mapped[Serial]
    digest: Mapped[Indexed]
    type: Mapped[str]
    sender: Mapped[str | None]
    body: Mapped[bytes]
    reason: Mapped[str]
    received_at: Mapped[datetime]
    state: Mapped[str]  # open, replayed or discarded

    @property
    def reference(self) -> str:
        return f"dead-{self.id}"
