"""What a worker does about trouble, where no server is needed to show it."""

from base64 import b64encode
from contextlib import closing, contextmanager, suppress
from datetime import timedelta

import pytest
from freezegun import freeze_time

from settlement.bus.base import INBOUND, PROVIDER, BusError, Message
from settlement.bus.embedded import EmbeddedBus
from settlement.clock import real_time
from settlement.intake import read_book
from settlement.service.core import Service
from settlement.service.desk import watchdog
from settlement.service.desk.case_kinds import Kind
from settlement.service.desk.cases import open_case
from settlement.service.engine.recovery import after_restore
from settlement.service.engine.webhook import Webhook, WebhookError
from settlement.service.engine.worker import Worker
from settlement.service.wiring import prepare_to_serve
from settlement.store.database import StoreUnavailable
from settlement.store.opening import open_store
from settlement.store.tables import CaseRow
from tests.faults.conductor import MONTH, moment
from tests.faults.pager import Pager
from tests.servers import wait_until
from tests.support import BOOK

PAGE = Message("webhook", "case.opened", b'{"kind": "nak"}', "page-1")


@pytest.fixture
def netted(tmp_path):
    """The expiry has run, and all of its messages are in the outbox."""
    with closing(open_store(str(tmp_path / "service.db"))) as store:
        service = Service(store, EmbeddedBus(), lambda: moment("E 22:30"))
        service.load(read_book(BOOK, MONTH).book, "operator1")
        service.keep_queues()
        while service.next_due() <= service.clock():
            service.run_due()
            service.read_inbound()
        yield service


@contextmanager
def working(service):
    worker = service.worker()
    worker.start()
    try:
        yield worker
    finally:
        worker.stop()


def overdue(service):
    with service.look() as work:
        return [
            (x.subject, bool(x.closed_at)) for x in work.all(CaseRow, CaseRow.kind == "overdue")
        ]


def test_a_new_worker_keeps_the_case_of_a_stuck_outbox_until_it_moves(netted, monkeypatch):
    first = watchdog.Watchdog(netted)
    assert first.check() == [] and overdue(netted) == []
    with monkeypatch.context() as impatient:
        impatient.setattr(watchdog, "PATIENCE", -1)
        (reason,) = first.check()
    second = watchdog.Watchdog(netted)
    assert second.check() == [reason] and overdue(netted) == [("outbox", False)]
    netted.relay()
    assert second.check() == [] and overdue(netted) == [("outbox", True)]


def test_trouble_stays_while_another_worker_has_its_turn_at_the_outbox(netted, monkeypatch):
    turns = []

    def relay():
        turns.append(None)
        if len(turns) == 1:
            raise BusError("the broker is blocked")
        return 0

    monkeypatch.setattr(netted, "relay", relay)
    with working(netted) as worker:
        wait_until(lambda: len(turns) > 3, "further turns")
        assert worker.troubles["relay"] == "the broker is blocked"
        while Service.relay(netted):
            pass
        wait_until(lambda: "relay" not in worker.troubles, "recovery")


def test_a_database_outage_does_not_use_up_a_message_s_deliveries(netted, monkeypatch):
    attempts, handed_back, requeue = [], [], netted.bus.requeue

    def away():
        raise StoreUnavailable("the database is away")

    def counted(worker, job, attempt, note=Worker._note_trouble):
        attempts.extend([attempt] if job == "inbound" else [])
        note(worker, job, attempt)

    monkeypatch.setattr(Worker, "_note_trouble", counted)
    monkeypatch.setattr(netted.store, "connect", away)
    monkeypatch.setattr(netted.bus, "requeue", lambda x: (handed_back.extend(x), requeue(x)))
    netted.bus.publish([Message(INBOUND, "camt.054", b"")])
    with working(netted):
        wait_until(lambda: len(attempts) > 2, "three attempts")
        assert netted.bus.depths([INBOUND])[0].consumers == 0  # it has let go of the queue
    assert len(handed_back) == 1


def test_a_wall_clock_that_is_set_back_stops_no_job(netted, monkeypatch):
    turns = []
    monkeypatch.setattr(netted, "run_due", lambda: turns.append(None))
    with working(netted):
        wait_until(lambda: turns, "a first turn")
        # Only the wall clock: `threading` keeps the monotonic one, as the system does.
        with freeze_time(real_time() - timedelta(minutes=1), tick=True):
            before = len(turns)
            wait_until(lambda: len(turns) > before + 1, "further turns", seconds=20)


def test_a_restored_outbox_goes_out_as_possible_duplicates(netted):
    with netted.begin() as work:
        after_restore(work)
    netted.relay()
    advices = netted.bus.receive([PROVIDER])
    assert len(advices) == 28
    assert all(b"{PDE:" in each.message.body for each in advices)


@pytest.fixture
def direct(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.mark.parametrize("status", [302, 404, 500])
def test_only_success_counts_as_a_page_and_the_url_is_not_told(direct, status):
    with Pager(refusals=[status]) as pager:
        with pytest.raises(WebhookError, match=f"did not take page-1: {status}$"):
            Webhook(pager.url).post([PAGE])
        Webhook(pager.url).post([PAGE])
    assert pager.pages == [{"kind": "nak"}]
    assert pager.headers["Idempotency-Key"] == "page-1"


def page(service, *subjects):
    with service.begin() as work:
        for subject in subjects:
            open_case(work, Kind.unexpected, subject, "look")


def post_all(service, pager):
    for _ in range(10):
        with suppress(WebhookError):
            service.outbox.to_the_webhook(Webhook(pager.url).post)
    return [each["about"] for each in pager.pages]


def test_a_worker_without_the_webhook_does_not_end_paging(netted, direct, monkeypatch):
    prepare_to_serve(netted, webhook=True)
    assert "no FXSETTLE_WEBHOOK" in prepare_to_serve(netted, webhook=False)[-1]
    page(netted, "first")
    monkeypatch.setattr(watchdog, "PATIENCE", -1)
    assert any("nobody is paged" in reason for reason in watchdog.Watchdog(netted).check())
    with Pager() as pager:
        assert post_all(netted, pager)[0] == "first"
    page(netted, "second")
    prepare_to_serve(netted, webhook=False, stop_paging=True)
    page(netted, "third")
    with Pager() as pager:
        assert post_all(netted, pager) == []


@pytest.mark.parametrize(
    ("refusals", "paged", "parked"),
    [([400], ["second", "message"], 1), ([503], ["second", "first"], 0), ([400] * 9, [], 4)],
)
def test_a_refused_page_stops_no_later_one(netted, direct, refusals, paged, parked):
    prepare_to_serve(netted, webhook=True)
    page(netted, "first", "second")
    with Pager(refusals) as pager:
        assert [about.partition("-")[0] for about in post_all(netted, pager)] == paged
    with netted.look() as work:
        assert sum(kind == "message_parked" for kind, _ in work.open_cases) == parked


def test_a_login_in_the_url_is_sent_as_basic_authentication(direct):
    with Pager() as pager:
        Webhook(pager.url.replace("://", "://desk:p%40ss@") + "\n").post([PAGE])
    assert pager.headers["Authorization"] == f"Basic {b64encode(b'desk:p@ss').decode()}"


@pytest.mark.parametrize(
    "url", ["127.0.0.1/s3cret", "http:///s3cret", "http://127.0.0.1:s3cret", "http://[/s3cret"]
)
def test_a_webhook_that_cannot_work_is_refused_at_once(url):
    with pytest.raises(WebhookError, match="FXSETTLE_WEBHOOK") as refusal:
        Webhook(url)
    assert "s3cret" not in str(refusal.value)
