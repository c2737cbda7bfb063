"""Archiving a finished expiry, and what happens to it afterwards."""

import gzip
import json
import os
import shutil
from contextlib import closing
from datetime import timedelta

import pytest
from sqlalchemy import select, update
from typer.testing import CliRunner

from settlement.cli.app import app
from settlement.clock import RehearsalClock
from settlement.console.site import Site
from settlement.rehearsal.demo import DATABASE, demo
from settlement.service.delivery import archive
from settlement.service.wiring import Deployment, open_service
from settlement.store import archive_files, audit
from settlement.store.archive_files import ArchiveError, archived_in
from settlement.store.opening import open_store
from settlement.store.tables import InboxRow, OutboxRow
from settlement.testing import Expiry
from tests.console.desk import add_people, serving, text_of
from tests.service.parties import (
    BOUGHT_IN,
    FIRST,
    GBP_DEBIT,
    NEVER,
    SHORTFALL,
    booking,
    default_at,
    history,
    pay_in_full,
    payment,
    status,
)
from tests.support import BOOK

pytestmark = pytest.mark.xdist_group("archive")
MONTH = "2026-11"
STAYING = {"MT300", "MT304", "pacs.009", "pacs.010", "fx.order"}


def finish(expiry):
    expiry.finish()
    for case in expiry.cases("claim"):
        expiry.act("record", case.subject, what="paid")
    expiry.finish()


def move(expiry, folder):
    written, _ = archive.write(expiry.stage.service, MONTH, folder, "test")
    archive.remove_bodies(expiry.stage.service, written, folder, "test")
    return folder / written.name


def stored(store):
    with store.read() as session:
        sent = session.execute(select(OutboxRow.id, OutboxRow.type, OutboxRow.body))
        received = session.execute(select(InboxRow.digest, InboxRow.type, InboxRow.body))
        return {key: (type, body) for key, type, body in (*sent, *received)}


def filed(*files):
    """As any other program would read them."""
    lines = (
        json.loads(x) for file in files for x in gzip.decompress(file.read_bytes()).splitlines()
    )
    return {x.get("id") or x["digest"]: (x["type"], x["body"].encode()) for x in lines}


def assert_moved(before, after, files):
    """Only the events about operators' requests belong to no expiry."""
    its = {key: each for key, each in before.items() if not each[0].startswith("request.")}
    assert filed(*files) == its
    assert {key for key, (_, body) in after.items() if archived_in(body)} == {
        key for key, (type, _) in its.items() if type not in STAYING
    }
    assert after.keys() == before.keys()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    with demo(folder) as stage:
        finish(Expiry(stage))
    return folder


class Shell:
    """The demo's database, with its claims paid, 90 days after the settlement day."""

    def __init__(self, finished, folder):
        self.folder, self.database = folder / "archive", shutil.copy(finished / DATABASE, folder)
        self.clock = RehearsalClock(folder / "clock")
        self.settled_at = RehearsalClock(finished / "demo.clock")()
        self.wait(90)

    def wait(self, days):
        self.clock.set(self.settled_at + timedelta(days), speed=0)

    def __call__(self, *arguments):
        env = {"FXSETTLE_DATABASE": self.database, "FXSETTLE_CLOCK": str(self.clock.file)}
        result = CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    def archive(self, *options):
        return self("archive", "--out", self.folder, *options)

    def messages(self):
        with closing(open_store(self.database)) as store:
            return stored(store)

    def files(self):
        return sorted(self.folder.glob("*"))


@pytest.fixture
def shell(finished, tmp_path):
    return Shell(finished, tmp_path)


def test_bodies_move_to_a_file_that_the_history_vouches_for(shell, monkeypatch):
    monkeypatch.setattr(archive, "_LARGE", 1000)
    before, head = shell.messages(), shell("audit", "verify").split()[-1]
    told = shell.archive()
    (file,) = shell.files()
    assert told == f"2026-11: {len(filed(file))} messages archived in {file}\n"
    assert_moved(before, shell.messages(), [file])
    assert "is the archive of 2026-11" in shell(
        "audit", "verify", "--anchor", head, "--archive", file
    )
    assert shell.archive() == "2026-11 is already archived.\n"

    assert f"Archived in {file.name}: the text of" in shell("trace", FIRST)
    assert "{2:I304" in (raw := shell("trace", FIRST, "--raw"))
    assert f" is archived in {file.name}." in raw
    file.write_bytes(gzip.compress(gzip.decompress(file.read_bytes()).replace(b"STLD", b"RJCT")))
    with pytest.raises(ArchiveError, match="is not in the history"):
        shell("audit", "verify", "--archive", file)


def test_nothing_moves_too_early_in_a_dry_run_or_on_bad_input(shell):
    before = shell.messages()
    shell.wait(89)
    assert "stays: its last value date, 2026-11-20, is less than 90 days ago" in shell.archive()
    assert shell.archive("--older-than", 89, "--dry-run") == "2026-11 would be archived.\n"
    with pytest.raises(ArchiveError, match="2026-11 is not archived: its last value date"):
        shell.archive("--expiry", MONTH)
    with pytest.raises(ArchiveError, match="no expiry 2026-10: the database has 2026-11"):
        shell.archive("--expiry", "2026-10")
    with pytest.raises(ArchiveError, match="is a file"):
        shell("archive", "--out", shell.database)
    assert shell.messages() == before and not shell.folder.exists()


def fail_after(calls, function, error):
    allowed = iter(range(calls))

    def failing(*arguments):
        if next(allowed, None) is None:
            raise error
        return function(*arguments)

    return failing


@pytest.mark.parametrize(
    ("owner", "name", "calls"),
    [(archive_files, "_line", 50), (archive_files, "_sync", 0), (archive, "_remove", 2)],
    ids=["writing", "written but not recorded", "removing"],
)
def test_an_interrupted_run_is_finished_by_the_next(shell, monkeypatch, owner, name, calls):
    before = shell.messages()
    with monkeypatch.context() as patch, pytest.raises(RuntimeError):
        patch.setattr(archive, "_BATCH_ROWS", 40)
        patch.setattr(owner, name, fail_after(calls, getattr(owner, name), RuntimeError()))
        shell.archive()
    shell.archive()
    (file,) = shell.files()
    assert_moved(before, shell.messages(), [file])
    assert shell.archive() == "2026-11 is already archived.\n"


def test_no_body_goes_without_a_whole_file(shell, monkeypatch):
    before = shell.messages()
    with monkeypatch.context() as patch, pytest.raises(ArchiveError, match="No space left"):
        patch.setattr(os, "fsync", fail_after(0, os.fsync, OSError(28, "No space left on device")))
        shell.archive()
    assert not shell.files()
    with monkeypatch.context() as patch, pytest.raises(RuntimeError):
        patch.setattr(archive, "_remove", fail_after(0, None, RuntimeError()))
        shell.archive()
    (file,) = shell.files()
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(ArchiveError, match="missing or altered"):
        shell.archive()
    assert shell.messages() == before


def test_a_body_that_is_not_text_comes_back_byte_for_byte(tmp_path):
    records = [{"body": body} for body in (b"\xff\xfe<\0", "Zürich\r\n\u2028".encode(), b"")]
    written, number = archive_files.write(tmp_path, MONTH, records)
    assert (list(archive_files.read(tmp_path / written.name)), number) == (records, 3)


@pytest.mark.long
def test_the_console_says_where_a_message_has_gone(shell):
    shell.archive()
    (file,) = shell.files()
    with open_service(Deployment.given(database=shell.database)) as service:
        add_people(service)
        with serving(Site(service)) as console:
            page = text_of(console.browser("viewer1").get(f"/instructions/{FIRST}"))
            answer = console.api("viewer1").get(f"/api/v1/instructions/{FIRST}").json()
    assert f"Its text is in the archive file {file.name}." in page
    statuses = [each for each in answer["messages"] if each["type"] == "fxtr.008"]
    assert {(each["body"], each["archived_in"]) for each in statuses} == {("", file.name)}


@pytest.mark.long
def test_an_expiry_with_anything_open_is_refused(load_expiry, tmp_path):
    expiry = load_expiry(BOOK, scenario={"members": {"BIRLO": BOUGHT_IN}})
    for moment, reason in (
        ("2026-11-18 12:00", "a book that is not netted yet"),
        ("2026-11-20 09:30", "7 open instructions, 4 open payments"),
        ("2026-11-21 12:00", "1 open payment, 4 unreleased margins, 3 open cases"),
    ):
        expiry.move_to(moment)
        with pytest.raises(ArchiveError, match=reason):
            move(expiry, tmp_path)
    pay_in_full(expiry, SHORTFALL)
    finish(expiry)
    with expiry.stage.store.write() as session:
        session.execute(
            update(OutboxRow).where(OutboxRow.type == "expiry.run").values(sent_at=None)
        )
    with pytest.raises(ArchiveError, match="1 unsent message"):
        move(expiry, tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_a_default_does_not_keep_an_expiry_open_for_ever(load_expiry, tmp_path):
    defaulter = default_at("2026-11-20T01:00", **BOUGHT_IN)
    expiry = load_expiry(BOOK, scenario={"members": {"BIRLO": defaulter}})
    finish(expiry)
    for case in expiry.cases():
        expiry.act("close", case.reference)
    assert filed(move(expiry, tmp_path))


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.database)])
def database(request):
    return request.getfixturevalue("postgres_url") if request.param == "postgresql" else None


@pytest.mark.long
def test_late_news_about_an_archived_expiry_pays_nothing_twice(load_expiry, database, tmp_path):
    expiry = load_expiry(BOOK, scenario={"members": {"BIRLO": NEVER}}, database=database)
    finish(expiry)
    before, paid = stored(expiry.stage.store), len(expiry.messages(queue="bank"))
    first = move(expiry, tmp_path)
    assert_moved(before, after := stored(expiry.stage.store), [first])

    for message in expiry.messages(queue="inbound"):
        if message.type in ("camt.054", "pacs.002", "fxtr.008"):
            expiry.send(message.text, message.type, message.sender)
    assert stored(expiry.stage.store) == after

    expiry.act("resend", FIRST + "C99")
    assert "{PDE:" in expiry.messages("MT300", "member.BIRLO")[-1].text
    expiry.send(status("RSCD"), "fxtr.008")
    expiry.finish()
    late = filed(move(expiry, tmp_path)).values()
    assert {type for type, _ in late} == {"MT300", "fxtr.008"} and len(late) < len(
        filed(first)
    ) / 10

    owed = payment(expiry, GBP_DEBIT).amount
    expiry.send(booking(GBP_DEBIT, owed, "GBP", direction="DBIT", reversal=True), sender="bank")
    assert payment(expiry, GBP_DEBIT).paid == 0 and expiry.cases("hold")
    assert len(expiry.messages(queue="bank")) == paid
    assert not expiry.cases("step_failed") and not expiry.messages(queue="dead")
    assert len(history(expiry, archive.FINISHED)) == 2
    with expiry.stage.store.read() as session:
        assert audit.verify(session).fault is None
