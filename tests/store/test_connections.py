"""What a PostgreSQL server's own settings and troubles must not do to us."""

import threading
import time
from contextlib import closing
from urllib.parse import quote, urlsplit

import pytest
from sqlalchemy import text

from settlement.store import database, meta
from settlement.store.database import StoreUnavailable, parse_url
from settlement.store.opening import open_store
from tests.servers import free_port


def with_defaults(url, **settings):
    """As if the server had them."""
    return url + "".join(quote(f" -c{name}={value}") for name, value in settings.items())


def test_a_writer_sees_the_one_before_it_whatever_the_servers_isolation(postgres_url):
    url, seen = with_defaults(postgres_url, default_transaction_isolation="serializable"), []
    with closing(open_store(url)) as first, closing(open_store(url)) as second:

        def look():
            with second.write() as session:
                seen.append(meta.get(session, "hold"))

        with second.read():
            pass  # its connection comes back to the pool from another isolation level
        with first.write() as session:
            meta.put(session, "hold", "BIRLO")
            (waiting := threading.Thread(target=look)).start()
            while not session.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted")):
                time.sleep(0.01)
        waiting.join()
    assert seen == ["BIRLO"]


def test_a_servers_short_timeout_does_not_take_the_relays_lock(postgres_url):
    url = with_defaults(postgres_url, idle_in_transaction_session_timeout=100)
    with closing(open_store(url)) as store, store.sole_relay(2) as first:
        time.sleep(0.3)
        with store.sole_relay(2) as second:
            assert (first, second) == (True, False)


def test_a_writer_that_freezes_loses_its_turn_and_its_changes(postgres_url, monkeypatch):
    with closing(open_store(postgres_url)) as healthy:
        monkeypatch.setattr(database, "_FROZEN_SECONDS", 0.2)
        with closing(open_store(postgres_url)) as frozen:
            with pytest.raises(StoreUnavailable), frozen.write() as session:
                meta.put(session, "by", "the frozen one")
                with healthy.write() as other:
                    assert meta.get(other, "by") == ""
            with frozen.read() as session:
                time.sleep(0.3)  # a reader may take its time
                assert meta.get(session, "by") == ""


def test_a_server_that_has_become_a_standby_is_an_outage(postgres_url):
    with (
        closing(open_store(postgres_url)) as store,
        pytest.raises(StoreUnavailable, match="read-only"),
        store.write() as session,
    ):
        session.execute(text("SET TRANSACTION READ ONLY"))
        meta.put(session, "a", "b")


def test_of_several_hosts_the_one_that_answers_is_used(postgres_url):
    parts = urlsplit(postgres_url)
    login, at, place = parts.netloc.rpartition("@")
    place = place or "%2Fvar%2Frun%2Fpostgresql"
    several = parts._replace(netloc=f"{login}{at}127.0.0.1:{free_port()},{place}").geturl()
    with closing(open_store(several)) as store, store.write() as session:
        assert session.scalar(text("SELECT current_schema()")).startswith("test_")


def test_several_hosts_are_read_as_libpq_reads_them():
    url = parse_url("postgresql://fx:p%40ss,word@db1,[::1]:5433/fx?sslmode=require")
    assert (url.username, url.password, url.database) == ("fx", "p@ss,word", "fx")
    assert url.query == {
        "host": "db1,::1",
        "port": "5432,5433",
        "target_session_attrs": "read-write",
        "sslmode": "require",
    }
    assert "ss,word" not in database.Store(url).name
