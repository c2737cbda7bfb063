"""Naming many rows at once."""

from contextlib import closing

import pytest
from sqlalchemy import select, text

from settlement.store import meta
from settlement.store.bulk import among
from settlement.store.opening import open_store
from settlement.store.tables import MetaRow

ODD = ["NULL", "", 'a "b", {c}', "back\\slash", "ü'%s"]


def found(session, keys):
    is_named = among(session.connection(), MetaRow.key, keys)
    return sorted(session.scalars(select(MetaRow.key).where(is_named)))


@pytest.mark.parametrize("server", [False, pytest.param(True, marks=pytest.mark.database)])
def test_rows_are_found_by_any_text(server, request):
    url = request.getfixturevalue("postgres_url") if server else "sqlite://"
    with closing(open_store(url)) as store, store.write() as session:
        for key in (*ODD, "a", "other"):
            meta.put(session, key, "value")
        assert found(session, [*ODD, "absent"]) == sorted(ODD)
        assert found(session, []) == []


@pytest.mark.database
def test_no_plan_is_kept_from_when_the_table_was_small(postgres_url):
    with closing(open_store(postgres_url)) as store, store.write() as session:
        for _ in range(20):
            found(session, ODD)
        kept = session.scalars(text("SELECT statement FROM pg_prepared_statements"))
        assert not [statement for statement in kept if "FROM meta" in statement]
