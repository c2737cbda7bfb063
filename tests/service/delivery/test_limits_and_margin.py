from collections import Counter
from dataclasses import replace

import pytest
from lxml import etree

from settlement.intake import read_book
from settlement.reports import schema_file
from settlement.service.actions import Refused
from tests.service.parties import NEVER, bodies
from tests.support import copy_of_book


def reduced(book):
    """DOGNY and ELMPA close 2,500 contracts with each other."""
    sizes = {(0, 7200): (0, 4700), (5200, 0): (2700, 0)}
    positions = [p._make((*p[:3], *sizes.get(p[3:], p[3:]))) for p in book.positions]
    return replace(book, positions=positions)


def limit_cases(expiry):
    return {(case.kind, case.member) for case in expiry.cases() if case.member}


def test_a_breach_is_noticed_cured_and_flagged_when_it_comes_back(start):
    expiry = start()
    service, book = expiry.stage.service, expiry.stage.book
    expiry.move_to("2026-11-16 22:00")
    assert limit_cases(expiry) == {("limit_2", "DOGNY"), ("limit_1", "ELMPA")}
    (notice,) = bodies(expiry, "limit.breach", "member.DOGNY")
    assert (notice["limit"], notice["excess_eur"], notice["again"]) == (2, "35351789.51", False)
    assert "closing 350 contracts" in expiry.act("close_out", "DOGNY")
    assert bodies(expiry, "close_out.approved", "events")[0]["cures"]
    with pytest.raises(Refused, match="no close-out proposal"):
        expiry.act("close_out", "ELMPA")
    service.load(reduced(book), "test")
    expiry.move_to("2026-11-17 22:00")
    assert not limit_cases(expiry)
    service.load(book, "test")
    expiry.move_to("2026-11-18 22:00")
    assert bodies(expiry, "limit.breach", "member.DOGNY")[-1]["again"]
    assert "again" in expiry.cases("limit_2")[0].reason


def test_a_proposal_for_an_older_book_cannot_be_approved(start):
    expiry = start()
    expiry.move_to("2026-11-17 09:00")
    expiry.stage.service.load(reduced(expiry.stage.book), "test")
    with pytest.raises(Refused, match="book has changed"):
        expiry.act("close_out", "DOGNY")


def test_a_missing_rate_stops_the_run_until_it_is_loaded_and_then_it_warns(start):
    expiry = start()
    expiry.move_to("2026-11-12 22:10")
    assert "no rate for CHF, GBP, JPY, USD" in expiry.cases("limits_not_run")[0].reason
    assert not expiry.messages("CE055")
    book = expiry.stage.book
    rates = {expiry.now.date(): book.rates[min(book.rates)]}
    expiry.stage.service.load(replace(book, rates=rates), "test")
    expiry.stage.settle()
    assert limit_cases(expiry) == {("limit_1", "DOGNY"), ("limit_1", "ELMPA")}
    (warning,) = bodies(expiry, "limit.warning")
    assert (warning["member"], warning["enforceable_from"]) == ("DOGNY", "2026-11-16")


@pytest.mark.parametrize("behaviour", [{}, NEVER, {**NEVER, "pays_debits": "10:15"}])
def test_margin_is_released_once_whichever_way_a_delivery_ends(start, behaviour):
    expiry = start(BIRLO=behaviour)
    expiry.move_to("2026-11-20 07:59")
    held = {(m.member, m.pair): m.money.plain for m in expiry.margins() if not m.released_at}
    assert len(held) == 19
    assert held["ALDFR", "EUR/CHF"] == "406692"  # 8,000,000 x 0.9243 x 5.5%
    expiry.finish()
    events = bodies(expiry, "margin.released", "events")
    released = Counter((e["member"], e["pair"], e["amount"]["amount"]) for e in events)
    assert released == Counter((*key, amount) for key, amount in held.items())


def test_each_member_gets_its_own_valid_reports_until_all_is_settled(start):
    expiry = start(BIRLO=NEVER)
    expiry.finish()
    statuses = {}
    for code, days in (("CE055", [16, 17, 18]), ("CE050", [18]), ("CE051", [18, 19, 20])):
        schema = etree.XMLSchema(file=str(schema_file(code)))
        reports = expiry.messages(code, "member.BIRLO")
        assert [report.at.day for report in reports] == days
        for report in reports:
            root = etree.fromstring(report.text.encode())
            schema.assertValid(root)
            assert not any(other in report.text for other in ("ALDFR", "GUMFR", "DOGNY"))
            statuses[code, report.at.day] = {e.text for e in root.iter("{*}trnStatus")}
    assert "unmatched" in statuses["CE051", 19] and "settled_bank" in statuses["CE051", 20]


def test_a_report_is_never_written_with_a_later_days_states(start):
    expiry = start()
    expiry.move_to("2026-11-19 21:00")
    expiry.stop_service()
    expiry.move_to("2026-11-21 09:00")
    expiry.start_service()
    reports = [sent.message for sent in expiry.stage.traffic if sent.message.type == "CE051"]
    assert {report.id[-12:-4] for report in reports} == {"20261118", "20261120"}


def test_an_expiry_that_is_still_open_does_not_stop_the_next(start, tmp_path):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 22:00")
    expiry.act("hold", "BIRLO")
    expiry.move_to("2026-12-16 12:00")
    expiry.stage.service.load(read_book(copy_of_book(tmp_path, "2026-12-16")).book, "test")
    expiry.move_to("2026-12-17 23:00")
    assert len(expiry.instructions()) == 56
    names = [sent.message.id for sent in expiry.stage.traffic if "ALDFR20261217" in sent.message.id]
    assert names == ["00RPTCE051ALDFR20261217-2026-11.XML", "00RPTCE051ALDFR20261217.XML"]
