"""Writing and reading many rows at once."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from sqlalchemy import (
    ARRAY,
    JSON,
    Column,
    ColumnElement,
    Connection,
    Table,
    TypeDecorator,
    any_,
    insert,
    literal,
)
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import InstrumentedAttribute, Session

from settlement.store.columns import Base

Rows = Sequence[Mapping[str, Any]]
Key = TypeVar("Key", str, int)
_WORTH_A_COPY = 50


def insert_rows(session: Session, model: type[Base], rows: Rows) -> None:
    """Every row has the same keys, and no column of these tables has a default."""
    connection, table = session.connection(), Base.metadata.tables[model.__tablename__]
    if connection.dialect.name == "postgresql" and len(rows) >= _WORTH_A_COPY:
        _copy(connection, table, rows)
    elif rows:
        connection.execute(insert(table), rows)


def among(
    connection: Connection, column: InstrumentedAttribute[Key], keys: Sequence[Key]
) -> ColumnElement[bool]:
    """As `column.in_(keys)`. PostgreSQL gets one array, since each parameter takes time."""
    if connection.dialect.name == "postgresql":
        return column == any_(literal(list(keys), ARRAY(column.type)))
    return column.in_(keys)


def avoid_sorting(connection: Connection) -> None:
    """For the rest of the transaction, PostgreSQL takes an index or a hash wherever it can."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL enable_sort = off")


def _copy(connection: Connection, table: Table, rows: Rows) -> None:
    quote, driver = connection.dialect.identifier_preparer.quote, connection.dialect.loaded_dbapi
    statement = f"COPY {quote(table.name)} ({', '.join(map(quote, rows[0]))}) FROM STDIN"
    columns = []
    for name in rows[0]:
        values, stored = [row[name] for row in rows], _converter(connection, table.c[name])
        columns.append(map(stored, values) if stored else iter(values))
    try:
        with connection.connection.cursor().copy(statement) as copy:
            for values_of_row in zip(*columns, strict=True):
                copy.write_row(values_of_row)
    except driver.Error as error:  # as SQLAlchemy would raise it, so that an outage is known as one
        connection.invalidate()
        raise DBAPIError.instance(statement, None, error, driver.Error) from None


def _converter(connection: Connection, column: Column[Any]) -> Callable[[Any], Any] | None:
    if isinstance(column.type, TypeDecorator):
        return partial(column.type.process_bind_param, dialect=connection.dialect)
    return json.dumps if isinstance(column.type, JSON) else None
