import pytest
from sqlalchemy import func, select

from settlement.intake import read_book
from settlement.service.delivery.loading import BookRefused
from settlement.store.tables import HistoryRow
from tests.service.parties import replace_in
from tests.support import copy_of_book

PRICE = replace_in("prices.csv", "FCEU,1.09680", "FCEU,1.09700")


@pytest.fixture
def load(tmp_path_factory):
    def load(expiry, *edits):
        folder = copy_of_book(tmp_path_factory.mktemp("book"))
        for edit in edits:
            edit(folder)
        return expiry.stage.service.load(read_book(folder, need_prices=False).book, "test")

    return load


def history(expiry):
    with expiry.stage.store.read() as session:
        return session.scalar(select(func.count(HistoryRow.id)))


def reversed_rows(book):
    header, *lines = (book / "positions.csv").read_text().splitlines(True)
    (book / "positions.csv").write_text(header + "".join(lines[::-1]).replace("1.100", "1.1"))


@pytest.mark.parametrize("moment", ["2026-11-17 12:00", "2026-11-19 12:00"])
def test_the_same_book_again_changes_nothing_however_it_is_saved(start, load, moment):
    expiry = start()
    expiry.move_to(moment)
    before = history(expiry)
    assert load(expiry, reversed_rows) == "2026-11 is unchanged"
    assert history(expiry) == before


def test_a_changed_book_replaces_the_old_one_before_the_run(start, load):
    expiry = start()
    expiry.move_to("2026-11-18 22:29:59")
    assert "replaced" in load(expiry, PRICE)
    expiry.finish()
    assert "1.09700" in {str(row.rate) for row in expiry.instructions()}
    assert len(expiry.messages("MT304", "provider")) == 28
    assert len(expiry.messages("CE055", "member.ALDFR")) == 3


def test_after_the_run_a_changed_book_is_refused_with_the_differences(start, load):
    expiry = start()
    expiry.move_to("2026-11-18 22:30")
    with pytest.raises(BookRefused, match=r"price FCEU: 1\.0968 -> 1\.097$"):
        load(expiry, PRICE)
    with pytest.raises(BookRefused, match=r"rate 2026-11-18 USD: 1\.0968 -> 1\.0969"):
        load(expiry, replace_in("rates.csv", "1.0968", "1.0969"))
    assert "new reference rates" in load(expiry, replace_in("rates.csv", "11-16", "11-19"))


def test_a_missing_price_stops_the_run_until_it_is_loaded(start, load):
    expiry = start()
    load(expiry, replace_in("prices.csv", "FCUY,159.418\n", ""))
    expiry.move_to("2026-11-18 23:30")
    assert "FCUY" in expiry.cases("expiry_blocked")[0].reason and not expiry.messages("MT300")
    load(expiry)
    expiry.finish()
    assert expiry.states() == {"settled_cls"} and not expiry.cases()


def test_an_expiry_that_missed_its_deadline_waits_for_two_operators(start):
    expiry = start()
    expiry.stop_service()
    expiry.move_to("2026-11-20 08:00")
    expiry.start_service()
    assert expiry.cases("expiry_overdue") and not expiry.messages("MT304")
    expiry.act("record", "2026-11", what="run")
    expiry.finish()
    assert expiry.states() == {"settled_bank"} and not expiry.cases("claim")
