"""A large expiry commits member by member. Here every member is a piece of its own."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import pytest

from settlement.console.views.expiry import overview
from settlement.intake import read_book
from settlement.service.delivery import expiry_run, instructing, pieces
from settlement.service.delivery.loading import BookRefused
from settlement.service.engine import core, recovery
from settlement.store.tables import ExposureRow
from tests.service.parties import (
    NEVER,
    OTHER_PRICE,
    balance,
    cancellations,
    closed,
    history,
    replace_in,
    together,
)

MEMBERS = ["ALDFR", "BIRLO", "CEDZH", "DOGNY", "ELMPA"]


class Killed(BaseException):
    pass


@pytest.fixture
def in_pieces(monkeypatch):
    return lambda: monkeypatch.setattr(pieces, "MOST_MEMBERS", 1)


@pytest.fixture
def half_run(start, in_pieces, monkeypatch):
    """The worker dies with the third member's part taken and its messages not committed."""

    def half_run(**behaviour):
        in_pieces()
        expiry, send = start(**behaviour), instructing.send

        def die_at_the_third(work, month, members):
            send(work, month, members)
            if members == ["CEDZH"]:
                work.flush()
                raise Killed

        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(instructing, "send", die_at_the_third)
            expiry.move_to("2026-11-18 22:30")
        expiry.stop_service()
        assert waiting(expiry) == MEMBERS[2:]
        assert {row.member for row in expiry.instructions()} == set(MEMBERS[:2])
        return expiry

    return half_run


def waiting(expiry):
    with expiry.stage.service.look() as work:
        return overview(work, "2026-11").to_instruct


def to_the_parties(expiry):
    return Counter(m for m in expiry.messages() if m.sender == "service" and m.queue != "events")


def test_a_run_that_is_killed_halfway_ends_as_one_in_a_single_piece(start, half_run, monkeypatch):
    failing = {"BIRLO": NEVER, "ELMPA": {"instructs": "wrong_amount"}}
    whole = start(**failing)
    whole.finish()
    expected = to_the_parties(whole), [(m.member, m.money) for m in whole.margins()]
    expiry = half_run(**failing)
    expiry.stage.service.relay()
    assert not expiry.messages("expiry.run")
    monkeypatch.setattr(expiry_run, "run_expiry", None)  # it is never netted a second time
    expiry.start_service()
    expiry.finish()
    assert (to_the_parties(expiry), [(m.member, m.money) for m in expiry.margins()]) == expected
    (announced,) = expiry.messages("expiry.run")
    assert f'"instructions": {len(expiry.instructions())},' in announced.text
    assert len(history(expiry, "limits.tested")) == len(expiry.messages("CE055")) / len(MEMBERS)
    assert len(history(expiry, "matching.deadline")) == 1
    with expiry.stage.service.look() as work:
        assert len(overview(work, "2026-11").risks) == 1
    assert not waiting(expiry) and not balance(expiry, "clearing")


def test_nothing_that_is_loaded_halfway_changes_the_rest(half_run, book):
    expiry = half_run()
    with pytest.raises(BookRefused):
        expiry.load(book(OTHER_PRICE))
    other_bic = replace_in("members.csv", "DOGWUS30XXX", "DOGWUS31XXX")
    expiry.load(book(together(other_bic, closed("CHF", "2026-11-20"))))
    told = {case.subject: case.reason for case in expiry.cases("sent_before_correction")}
    expiry.start_service()
    rows = expiry.instructions()
    assert {row.value_date.day for row in rows} == {20}
    assert not any("DOGWUS31" in message.text for message in expiry.messages("MT304"))
    assert f" {len(expiry.instructions('DOGNY'))} instructions" in told["member DOGNY"]
    assert f" {sum('CHF' in row.pair for row in rows)} instructions" in told["closing days CHF"]


def test_a_member_that_defaults_before_its_turn_is_closed_out(half_run):
    expiry = half_run()
    expiry.act("default", "DOGNY")
    assert expiry.cases("default")[0].money
    expiry.start_service()
    assert not expiry.instructions("DOGNY") and not expiry.messages("MT300", "member.DOGNY")
    assert expiry.payments("DOGNY") and expiry.margins("DOGNY")
    assert not balance(expiry, "clearing")


def test_a_piece_that_is_held_up_past_the_deadline_is_still_rescinded(half_run, monkeypatch):
    expiry, send = half_run(), instructing.send

    def fail_for_one(work, month, members):
        assert members != ["DOGNY"]
        send(work, month, members)

    expiry.move_to("2026-11-19 22:58")
    with monkeypatch.context() as patch:
        patch.setattr(instructing, "send", fail_for_one)
        expiry.start_service()
        expiry.move_to("2026-11-19 23:00")
    assert waiting(expiry) == ["DOGNY"] and expiry.cases("step_failed")
    assert not expiry.messages("expiry.run")
    expiry.move_to("2026-11-19 23:30")
    late = expiry.instructions("DOGNY")
    assert late and len(cancellations(expiry, "MT304")) >= len(late)
    assert {(row.state, row.at_fault) for row in late} == {("late_delivery", "ccp")}


def test_a_book_that_is_loaded_during_the_netting_is_the_one_that_is_sent(start, book, monkeypatch):
    expiry, other = start(), read_book(book(OTHER_PRICE)).book
    net, prices = expiry_run.run_expiry, []

    def load_meanwhile(book):
        prices.append(str(book.prices["FCEU"]))
        expiry.stage.service.load(other, "operator1")
        return net(book)

    monkeypatch.setattr(expiry_run, "run_expiry", load_meanwhile)
    expiry.move_to("2026-11-18 22:30")
    assert prices == ["1.09680", "1.09700"]
    futures = {r.rate for r in expiry.instructions() if (r.pair, r.kind) == ("EUR/USD", "futures")}
    assert list(map(str, futures)) == ["1.09700"]


def test_a_reload_between_two_pieces_of_a_limit_test_tests_nobody_twice(
    start, in_pieces, monkeypatch
):
    in_pieces()
    expiry, plan = start(), pieces.plan

    def die_at_the_third(work, *arguments):
        if arguments[-1] == ["DOGNY"]:
            raise Killed
        plan(work, *arguments)

    with monkeypatch.context() as patch, suppress(Killed):
        patch.setattr(pieces, "plan", die_at_the_third)
        expiry.move_to("2026-11-18 00:00")
    book = expiry.stage.book
    expiry.stage.service.load(replace(book, positions=book.positions[:2]), "operator1")
    expiry.start_service()
    with expiry.stage.service.look() as work:
        tests = work.all(ExposureRow)
    assert [row.member for row in tests] == MEMBERS and len(expiry.messages("CE055")) == 5
    assert [row.book_digest == tests[0].book_digest for row in tests] == [1, 1, 0, 0, 0]


def test_after_a_lost_queue_every_member_has_its_messages_sent_again(start, in_pieces):
    expiry = start()
    expiry.move_to("2026-11-18 23:00")
    in_pieces()
    with expiry.stage.service.begin() as work:
        recovery.after_queue_loss(work, {"provider", "member.BIRLO", "member.ELMPA"}, "test")
    expiry.stage.settle()
    repeats = Counter(m.queue for m in expiry.messages() if "{PDE:" in m.text)
    assert repeats == {
        "provider": len(expiry.instructions()),
        **{f"member.{member}": len(expiry.instructions(member)) for member in ("BIRLO", "ELMPA")},
    }


def test_a_batch_of_messages_that_takes_too_long_is_finished_in_later_turns(start, monkeypatch):
    monkeypatch.setattr(core, "_LONGEST_TURN", -1)
    expiry = start()
    expiry.move_to("2026-11-19 12:00")
    assert len(history(expiry, "ACK")) == len(history(expiry, "UMTC")) == len(expiry.instructions())


def test_a_silent_provider_is_asked_once_about_each_instruction(start, monkeypatch):
    monkeypatch.setattr(pieces, "MOST_INSTRUCTIONS", 7)
    expiry = start(provider={"silent": True})
    expiry.move_to("2026-11-19 12:00")
    number = len(expiry.instructions())
    assert len(expiry.messages("MT304", "provider")) == 2 * number
    (case,) = expiry.cases("provider_silent")
    assert case.reason.endswith(f"FX2611000003 and {number - 3} more")
