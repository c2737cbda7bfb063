"""Opening a database: the lasting one, migrated as needed, or a scratch one for a rehearsal."""

import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, inspect, text
from sqlalchemy.exc import DatabaseError
from sqlalchemy.schema import CreateSchema, DropSchema

from settlement.store import meta
from settlement.store.database import DEFAULT_URL, IN_MEMORY, Store, StoreError, parse_url

MIGRATIONS = Path(__file__).parent / "migrations"
# Emptied and used again: a new engine compiles every statement anew, which doubles a short run.
_spare: list[Store] = []


class NoSettlementData(StoreError):
    pass


def open_store(address: str | None, create: bool = True) -> Store:
    """With `create` off, a database that holds no service is an error rather than an empty one."""
    store = Store(parse_url(address or DEFAULT_URL))
    try:
        if not create and _version(store) is None:
            raise NoSettlementData(
                f"database {store.name} holds no settlement data: "
                "name yours with --database, or start one with `fxsettle load BOOK`"
            )
        migrate(store)
    except DatabaseError as error:
        store.close()
        raise StoreError(f"database {store.name}: {str(error.orig).splitlines()[0]}") from None
    except StoreError:
        store.close()
        raise
    return store


def known_versions() -> list[str]:
    return sorted(script.name[:4] for script in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def _version(store: Store) -> str | None:
    if store.file and not store.file.exists():
        return None
    with store.connect() as connection:
        if not inspect(connection).has_table("alembic_version"):
            return None
        version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
        return version


def migrate(store: Store) -> None:
    version, known = _version(store), known_versions()
    if version == known[-1]:
        return
    if version is not None and version not in known:
        raise StoreError(
            f"database {store.name} has format {version}, which this version does not know: "
            "it belongs to a newer fx-settlement, or to another program"
        )
    with store.write() as session:
        _upgrade(session.connection())


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")


@contextmanager
def scratch_store(address: str | None) -> Iterator[Store]:
    """Tables of its own on the given server or disk, or in memory, removed afterwards."""
    if address is None:
        with _in_memory() as store:
            yield store
        return
    with closing(Store(parse_url(address))) as host:
        _refuse_production(host)
        with _scratch_file(host) if host.is_sqlite else _scratch_schema(host) as store:
            migrate(store)
            yield store


def _refuse_production(host: Store) -> None:
    if _version(host) is not None:
        with host.read() as session:
            if meta.is_production(session):
                raise StoreError(f"database {host.name} is production: rehearse on another one")


@contextmanager
def _scratch_file(host: Store) -> Iterator[Store]:
    with (
        TemporaryDirectory(dir=host.file.parent if host.file else None) as folder,
        closing(Store(host.url.set(database=f"{folder}/rehearsal.db"))) as store,
    ):
        yield store


@contextmanager
def _scratch_schema(host: Store) -> Iterator[Store]:
    schema = f"rehearsal_{uuid.uuid4().hex[:12]}"
    with host.transaction() as connection:
        connection.execute(CreateSchema(schema))
    options = " ".join(
        [*host.url.normalized_query.get("options", ()), f"-csearch_path={schema}"],
    )
    try:
        with closing(Store(host.url.update_query_dict({"options": options}))) as store:
            yield store
    finally:
        with host.transaction() as connection:
            connection.execute(DropSchema(schema, cascade=True))


@cache
def _empty() -> bytes:
    """Migrated once, because a test suite opens thousands."""
    with closing(open_store(IN_MEMORY)) as store, store.connect() as connection:
        image: bytes = connection.connection.serialize()
        return image


@contextmanager
def _in_memory() -> Iterator[Store]:
    store = _spare.pop() if _spare else Store(parse_url(IN_MEMORY))
    with store.connect() as connection:
        connection.connection.deserialize(_empty())
    try:
        yield store
    finally:
        _spare.append(store)
