"""The short form. `python -m tests.faults` is the whole."""

import pytest

from settlement.bus.base import QueueRefuses
from tests.bus.helpers import numbered, take
from tests.faults import clearing_drills, drills
from tests.faults.clearing_deployment import ClearingDeployment
from tests.faults.conductor import moment
from tests.faults.deployment import Deployment, servers
from tests.faults.processes import Process
from tests.servers import wait_until
from tests.support import BOOK

pytestmark = [pytest.mark.faults, pytest.mark.xdist_group("faults")]


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    with servers(tmp_path_factory.mktemp("servers")) as started:
        yield started


@pytest.fixture
def running(private):
    for server in (private.broker, private.postgres):
        server.start()  # an earlier drill may have failed while it was down
    return private


@pytest.fixture
def site(running, tmp_path):
    with Deployment(running, tmp_path) as deployment:
        yield deployment


def test_killed_workers_clear_no_day_twice_and_pay_nothing_twice(running, tmp_path):
    with ClearingDeployment(running, tmp_path, days=3) as site:
        clearing_drills.kills_at_every_step(site)


def test_an_expiry_with_every_fault_ends_like_one_with_none(site):
    drills.a_bit_of_everything(site)


def test_no_canc_overtakes_its_newt_in_a_backlog(site):
    drills.backlog(site)


def test_a_restored_backup_does_not_pay_twice(site):
    drills.restore(site)


def test_nobody_is_bought_in_for_15_minutes_after_the_broker_is_back(site):
    drills.outage(site)


def test_a_full_queue_and_a_large_report_hold_up_nothing_else(site, private):
    private.broker.ctl("eval", "application:set_env(rabbit, max_message_size, 1048576).")
    private.broker.ctl("set_policy", "short", "^fxsettle.member.BIRLO$", '{"max-length": 1}')
    report = b"<row>1</row>" * 140_000
    try:
        site.start(parties=())
        with pytest.raises(QueueRefuses):  # the limit lets a few more in
            for _ in range(100):
                site.bus.publish(numbered("member.BIRLO", 1))
        site.rows(
            "INSERT INTO outbox (queue, type, reference, subject, body, created_at, attempts) "
            "VALUES ('member.ALDFR', 'CE050', 'large', 'large', %s, now(), 0) RETURNING id",
            report,
        )
        site.clock.set(moment("E 22:30"))
        site.wait_for(lambda: site.open_cases("queue_refusing"), "a case")
        others = "SELECT id FROM outbox WHERE sent_at IS NULL AND queue != 'member.BIRLO'"
        site.wait_for(lambda: not site.rows(others), "all the other queues")
        assert list(site.open_cases("queue_refusing")) == ["member.BIRLO"]
        site.wait_until_ready()
    finally:
        private.broker.ctl("clear_policy", "short")
        private.broker.ctl("eval", "application:set_env(rabbit, max_message_size, 134217728).")
    site.wait_for(lambda: not site.open_cases("queue_refusing"), "the case to close")
    advices, own = site.bus.depths(["provider", "member.ALDFR"])
    got = [each.message for each in take(site.bus, own.queue, own.messages)]
    assert advices.messages == 28
    assert b"".join(each.body for each in got if each.type == "CE050.part") == report


@pytest.fixture(scope="module")
def logins(private, tmp_path_factory):
    """Beside the drills' users: those of a deployment with no simulators, and a shared one."""
    folder = tmp_path_factory.mktemp("live")
    arguments = "broker", "definitions", BOOK, "--out", folder, "--prefix", "live"
    assert Process(folder, arguments, {}).wait() == 0
    private.broker.ctl("import_definitions", folder / "definitions.json")
    private.broker.ctl("add_user", "guest", "guest")
    private.broker.ctl("set_permissions", "guest", *[r"^open\."] * 3)
    return {"live": private.broker.url_for(folder / "service.url"), "open": private.broker.url}


@pytest.fixture
def start(private, logins, tmp_path):
    started = []

    def start(*arguments, prefix="live"):
        environment = {"DATABASE": private.postgres.url, "BROKER": logins[prefix], "PREFIX": prefix}
        environment = {f"FXSETTLE_{name}": value for name, value in environment.items()}
        started.append(Process(tmp_path, arguments, environment | {"FXSETTLE_PORT": "0"}))
        return started[-1]

    private.postgres.empty()
    yield start
    for process in started:
        process.kill()


def _until_ready(worker):
    wait_until(lambda: worker.exit_code is not None or worker.probe("/readyz") == 200, "readiness")
    assert worker.exit_code is None, worker.output
    return worker


def test_an_open_set_up_says_so_and_production_refuses_it(start):
    (warning,) = _until_ready(start("serve", prefix="open")).events("setup.unsafe")
    assert "senders are not verified" in warning["reason"]
    assert start("database", "production").wait() == 0
    refused = start("serve", prefix="open")
    assert refused.wait() == 1
    assert "is production, but senders are not verified" in refused.output


def test_production_serves_with_its_own_user_and_refuses_a_rehearsal_clock(start, tmp_path):
    assert start("database", "production").wait() == 0
    assert start("clock", tmp_path / "clock", "--start", "2026-11-18T22:25").wait() == 0
    refused = start("serve", "--clock", tmp_path / "clock")
    assert refused.wait() == 1
    assert "refuses a rehearsal clock" in refused.output
    assert not _until_ready(start("serve")).events("setup.unsafe")


def test_real_parties_can_be_tried_before_the_database_is_production(start):
    """The service's user then has no right to the simulators' queues."""
    assert not _until_ready(start("serve")).events("setup.unsafe")
