import pytest
from sqlalchemy import func, select

from settlement.service.delivery.loading import BookRefused
from settlement.store.tables import HistoryRow
from tests.service import parties
from tests.service.parties import OTHER_PRICE, replace_in


@pytest.fixture
def load(book):
    return lambda expiry, *edits: expiry.load(book(*edits))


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
    assert "replaced" in load(expiry, OTHER_PRICE)
    expiry.finish()
    assert "1.09700" in {str(row.rate) for row in expiry.instructions()}
    assert len(expiry.messages("MT304", "provider")) == 28
    assert len(expiry.messages("CE055", "member.ALDFR")) == 3


def test_after_the_run_a_changed_book_is_refused_with_the_differences(start, load):
    expiry = start()
    expiry.move_to("2026-11-18 22:30")
    with pytest.raises(BookRefused, match=r"price FCEU: 1\.0968 -> 1\.097$"):
        load(expiry, OTHER_PRICE)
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


def test_a_load_tells_and_records_what_it_changed(start, load):
    expiry = start()
    expiry.move_to("2026-11-17 12:00")
    told = load(
        expiry,
        OTHER_PRICE,
        replace_in("positions.csv", ",0,7200", ",0,4700"),
        replace_in("positions.csv", ",5200,0", ",2700,0"),
        replace_in("exercises.csv", "abandon,10", "abandon,11"),
        replace_in("rates.csv", "1.0968", "1.0969"),
        parties.append_to("settlement.toml", "[limits]\nlimit_1 = 400_000_000\n"),
    )
    headline, *lines = (line.strip() for line in told.splitlines())
    assert headline == "2026-11 replaced: 39 positions"
    assert lines == [
        "positions FCEU: 7,340 -> 4,840 open contracts; 2 rows changed; "
        "net DOGNY +2,500, ELMPA -2,500",
        "price FCEU: 1.09680 -> 1.09700",
        "request CEDZH P1 OCEF P 0.93 2026-11-18T14:20:00+00:00: abandon 10 -> abandon 11",
        "settings.limits.limit_1: 500000000 -> 400000000",
        "new reference rates for 1 day",
        "rate 2026-11-18 USD: 1.0968 -> 1.0969",
    ]
    recorded = [row for row in parties.history(expiry, "book.changed") if row.at == expiry.now]
    assert [(row.actor, row.reason) for row in recorded] == [("operator1", x) for x in lines]


def test_a_refused_book_stores_none_of_its_corrections(start, load):
    expiry = start()
    expiry.move_to("2026-11-19 09:00")
    before = history(expiry)
    with pytest.raises(BookRefused, match="load with --reference"):
        load(expiry, OTHER_PRICE, replace_in("accounts.csv", "BIRLOUSD01", "BIRLOUSD02"))
    assert history(expiry) == before and load(expiry) == "2026-11 is unchanged"


def test_a_later_run_time_moves_the_run_also_when_reference_data_change_with_it(start, load):
    expiry = start()
    expiry.move_to("2026-11-18 17:00")
    later = parties.append_to("settlement.toml", '[times]\nexpiry_run = "23:15"\n')
    load(expiry, later, replace_in("members.csv", "Alder Bank", "Alder AG"))
    expiry.move_to("2026-11-19 00:00")
    assert {f"{message.at:%H:%M}" for message in expiry.messages("MT304", "provider")} == {"23:15"}


def test_a_buy_in_that_waits_for_rates_goes_on_when_they_are_loaded(start, load):
    def only_pounds_against_dollars(book):
        (book / "rates.csv").unlink()
        (book / "exercises.csv").unlink()
        (book / "positions.csv").write_text(
            "member,account,product,expiry,long,short\n"
            "BIRLO,P1,FCPU,2026-11,10,0\nALDFR,P1,FCPU,2026-11,0,10\n"
        )

    expiry = start(edit=only_pounds_against_dollars, BIRLO=parties.BOUGHT_IN)
    expiry.move_to("2026-11-20 10:01")
    assert expiry.cases("buy_in_failed") and not expiry.messages("fx.order")
    rates = "Date,USD,GBP\n2026-11-19,1.0968,0.8329\n"
    load(expiry, only_pounds_against_dollars, parties.append_to("rates.csv", rates))
    assert expiry.messages("fx.order") and not expiry.cases("buy_in_failed")
