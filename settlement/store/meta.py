"""Single facts about the deployment."""

from sqlalchemy import bindparam, insert, select, update
from sqlalchemy.orm import Session

from settlement.store.tables import MetaRow

PRODUCTION = "production"
REHEARSAL_CLOCK = "rehearsal_clock"  # its file
READ_THROUGH = "read_through"  # everything sent to us before this moment has been read
BROKER_AWAY = "broker_away"
GRACE_UNTIL = "grace_until"  # after the broker was away, nobody is judged late before this
AUDIT_HEAD = "audit_head"
QUEUES = "queues"  # those that have existed, so that a missing one is a loss
REFERENCE = "reference"  # changes with every version of the reference data
WEBHOOK = "webhook"
VERIFIES_SENDERS = "verifies_senders"  # once it has, a replayed dead letter is checked too

_GET = select(MetaRow.value).where(MetaRow.key == bindparam("name"))
_SET = update(MetaRow).where(MetaRow.key == bindparam("name"))


def get(session: Session, key: str) -> str:
    return session.connection().scalar(_GET, {"name": key}) or ""


def put(session: Session, key: str, value: str) -> None:
    """Only in the writer's turn."""
    connection = session.connection()
    if not connection.execute(_SET, {"name": key, "value": value}).rowcount:
        connection.execute(insert(MetaRow), {"key": key, "value": value})


def is_production(session: Session) -> bool:
    return bool(get(session, PRODUCTION))
