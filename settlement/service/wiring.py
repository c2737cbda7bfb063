"""The one place where a lasting service is put together."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pydantic import SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict
from sqlalchemy import update

from settlement.bus.connect import open_bus
from settlement.clock import Clock, RehearsalClock, real_time
from settlement.errors import SettlementError
from settlement.service.core import Service
from settlement.service.engine.resending import WITHDRAWN
from settlement.service.engine.transaction import WEBHOOK
from settlement.store import meta
from settlement.store.database import Store
from settlement.store.opening import open_store
from settlement.store.tables import OutboxRow


class SetupError(SettlementError):
    pass


class Deployment(BaseSettings):
    """Each also comes from the environment, as FXSETTLE_DATABASE and so on."""

    model_config = SettingsConfigDict(env_prefix="FXSETTLE_", env_ignore_empty=True)

    database: SecretStr | None = None
    broker: SecretStr | None = None
    prefix: str = "fxsettle"
    clock: Path | None = None
    webhook: SecretStr | None = None

    @classmethod
    def given(cls, **options: str | Path | None) -> "Deployment":
        """What is None is left to the environment."""
        return cls(**{name: value for name, value in options.items() if value is not None})  # type: ignore[arg-type]


def revealed(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


@contextmanager
def open_service(deployment: Deployment, create: bool = False) -> Iterator[Service]:
    """The broker is not touched until it is needed."""
    with (
        closing(open_bus(revealed(deployment.broker), deployment.prefix)) as bus,
        closing(open_store(revealed(deployment.database), create)) as store,
    ):
        yield Service(store, bus, _clock(store, deployment.clock))


def _clock(store: Store, file: Path | None) -> Clock:
    """A database remembers its rehearsal clock, so that no command jumps to the real time."""
    with store.read() as session:
        production, remembered = (
            meta.is_production(session),
            meta.get(session, meta.REHEARSAL_CLOCK),
        )
    if file is None:
        return RehearsalClock(Path(remembered)) if remembered else real_time
    if production:
        raise SetupError(f"database {store.name} is production, and refuses a rehearsal clock")
    clock = RehearsalClock(file)
    clock()  # a file that is no clock is refused before it is remembered
    if remembered != str(clock.file):
        with store.write() as session:
            meta.put(session, meta.REHEARSAL_CLOCK, str(clock.file))
    return clock


def prepare_to_serve(service: Service, webhook: bool, stop_paging: bool = False) -> list[str]:
    """Returns warnings. A production database refuses what would only be a warning elsewhere."""
    verified = service.bus.verifies_senders
    open_door = (
        "senders are not verified: anybody who can reach the broker can pose as the provider or a "
        f"bank. Connect as {service.bus.prefix}.service, from `fxsettle broker definitions`"
    )
    with service.store.write() as session:
        if meta.is_production(session) and not verified:
            raise SetupError(f"database {service.store.name} is production, but {open_door}")
        # A worker that lacks the webhook must not silence those that have it.
        if webhook or stop_paging:
            meta.put(session, meta.WEBHOOK, "on" if webhook else "")
        if stop_paging:
            pages = OutboxRow.queue == WEBHOOK, OutboxRow.sent_at.is_(None)
            session.execute(
                update(OutboxRow).where(*pages).values(queue=WITHDRAWN, sent_at=service.clock())
            )
        cannot_page = not webhook and meta.get(session, meta.WEBHOOK)
        if verified:
            meta.put(session, meta.VERIFIES_SENDERS, "yes")
    no_webhook = (
        "this worker has no FXSETTLE_WEBHOOK, so only the others can page; `off` ends paging"
    )
    return [open_door] * (not verified) + [no_webhook] * bool(cannot_page)


def mark_production(service: Service, by: str) -> None:
    with service.begin(by) as work:
        if meta.get(work.session, meta.REHEARSAL_CLOCK):
            raise SetupError("this database has run on a rehearsal clock: start a new one")
        if not meta.is_production(work.session):
            meta.put(work.session, meta.PRODUCTION, "yes")
            meta.put(work.session, meta.VERIFIES_SENDERS, "yes")
            work.record("database", "database.production", "marked as production")
