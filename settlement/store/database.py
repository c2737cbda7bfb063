"""Connections and transactions.

Changes take turns, across all processes. An expiry is a few thousand transactions, and
"one at a time" is a rule that an auditor can check.
"""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlencode

from sqlalchemy import URL, Connection, Engine, StaticPool, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm import Session

from settlement.errors import SettlementError

DEFAULT_URL = "sqlite:///fxsettle.db"
IN_MEMORY = "sqlite://"
_WAIT_SECONDS = 120
# A worker that freezes in a transaction loses its session after this long, and its locks with it.
_FROZEN_SECONDS = 45
# The session was ended for standing still, or the server has become a standby.
_OUTAGES = "25P03", "25P04", "25006"
_HOSTS = re.compile(r"(postgres[a-z+]*://(?:[^/?]*@)?)([^/?@]*,[^/?@]*)([^?]*)\??(.*)", re.DOTALL)
# Advisory locks are per database; the schema in the key keeps deployments apart.
_WRITER_LOCK = text("SELECT pg_advisory_xact_lock(hashtext(current_schema()), 1)")
_RELAY_LOCK = text("SELECT pg_try_advisory_xact_lock(hashtext(current_schema()), :lane)")


class StoreError(SettlementError):
    pass


class StoreUnavailable(StoreError):
    """Nothing was changed, or all was; trying again is safe."""


def parse_url(address: str) -> URL:
    if "://" not in address and "=" not in address and "@" not in address:
        return URL.create("sqlite", database=address)
    try:
        url = make_url(_with_hosts_as_options(address))
    except (ArgumentError, ValueError):
        url = URL.create("unreadable")  # not echoed: it may hold a password
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite":
        return url
    raise StoreError("the database must be postgresql://..., sqlite:///FILE or a file name")


def _with_hosts_as_options(address: str) -> str:
    """SQLAlchemy does not read `host1,host2`. Of several servers we need the one that writes."""
    if not (several := _HOSTS.fullmatch(address)):
        return address
    login, hosts, database, options = several.groups()
    places = [make_url(f"postgresql://{host}") for host in hosts.split(",")]
    ours = {
        "host": ",".join(unquote(each.host or "") for each in places),
        "port": ",".join(str(each.port or 5432) for each in places),
    }
    if "target_session_attrs=" not in options:
        ours["target_session_attrs"] = "read-write"
    return f"{login}{database or '/'}?{'&'.join(filter(None, (urlencode(ours), options)))}"


class Store:
    def __init__(self, url: URL) -> None:
        self.url = url
        self.is_sqlite = url.drivername == "sqlite"
        self.engine = _sqlite_engine(url) if self.is_sqlite else _postgresql_engine(url)
        self._turn = threading.RLock()

    @property
    def name(self) -> str:
        """Safe to show."""
        if self.is_sqlite:
            return self.url.database or "in memory"
        url = self.url.set(drivername="postgresql", query={})
        hosts = str(self.url.query.get("host", ""))
        return url.render_as_string() + (f" on {hosts}" if "," in hosts else "")

    @property
    def file(self) -> Path | None:
        return Path(self.url.database) if self.is_sqlite and self.url.database else None

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (DBAPIError, PoolTimeoutError) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            if getattr(cause, "sqlstate", "") in _OUTAGES:
                self.engine.dispose()  # new connections find the server that writes
            elif not isinstance(error, OperationalError | InterfaceError | PoolTimeoutError):
                raise
            raise StoreUnavailable(f"database {self.name}: {str(cause).splitlines()[0]}") from None

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits on success. Does not wait its turn: for what no business decision reads."""
        with self.connect() as connection, connection.begin():
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Commits on success. Nothing else changes the business state meanwhile."""
        with self._in_turn(), self.transaction() as connection:
            if not self.is_sqlite:
                connection.execute(_WRITER_LOCK)
            with Session(connection, expire_on_commit=False) as session:
                yield session
                session.flush()

    @contextmanager
    def _in_turn(self) -> Iterator[None]:
        """It gives up in time, so that a worker with a frozen thread lets go of its queue."""
        if not self._turn.acquire(timeout=_WAIT_SECONDS):
            raise StoreUnavailable(f"database {self.name}: another job of this process holds it")
        try:
            yield
        finally:
            self._turn.release()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """One consistent view."""
        with self.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
                # A reader holds no lock, and may take its time over a large report.
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            with Session(connection) as session:
                yield session

    @contextmanager
    def sole_relay(self, lane: int) -> Iterator[bool]:
        """False while another process relays this lane. Lanes count from 2."""
        if self.is_sqlite:
            yield True
            return
        with self.connect() as connection:
            yield bool(connection.scalar(_RELAY_LOCK, {"lane": lane}))

    def close(self) -> None:
        self.engine.dispose()


def _sqlite_engine(url: URL) -> Engine:
    # With no isolation level the driver leaves BEGIN to us.
    arguments = {"timeout": _WAIT_SECONDS, "check_same_thread": False, "isolation_level": None}
    pool = {} if url.database else {"poolclass": StaticPool}
    engine = create_engine(url, connect_args=arguments, hide_parameters=True, **pool)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgresql_engine(url: URL) -> Engine:
    # A peer that vanishes without a word must not hold a worker, or the writer's turn, for hours.
    patience = {
        "connect_timeout": 5,
        "keepalives_idle": 10,
        "keepalives_interval": 5,
        "tcp_user_timeout": 30_000,
    }
    arguments = {name: value for name, value in patience.items() if name not in url.query}
    engine = create_engine(
        url,
        connect_args=arguments,
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        # Whatever the server's defaults: a writer must see what the one before it has committed.
        connection.execute(
            "SET default_transaction_isolation = 'read committed'; SET statement_timeout = 0; "
            f"SET idle_in_transaction_session_timeout = '{_FROZEN_SECONDS}s'; "
            "SELECT set_config(name, 'on', false) FROM pg_settings "
            "WHERE name = 'synchronous_commit' AND setting = 'off'; "
            "SELECT set_config(name, '0', false) FROM pg_settings "
            "WHERE name = 'transaction_timeout'; "
            # A batch names hundreds of rows by key. At the default cost it would read whole tables.
            "SET random_page_cost = 1.1; SET jit = off; "
            # Compressing the reports in the outbox takes several times as long by default.
            "SELECT set_config(name, 'lz4', false) FROM pg_settings "
            "WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals); "
            f"SET lock_timeout = '{_WAIT_SECONDS}s'; "
            "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5"
        )
        connection.commit()

    @event.listens_for(engine, "do_execute")
    def plan_arrays_afresh(cursor: Any, statement: str, parameters: Any, _: Any) -> bool:
        # A plan that was kept from when a table was small would read all of it for every batch.
        if has_array := "[]" in statement:
            cursor.execute(statement, parameters, prepare=False)
        return has_array

    return engine
