"""Members, accounts and closing days can be corrected at any time, for what is not yet sent."""

from dataclasses import replace
from datetime import date

import pytest

from settlement.iso20022 import pacs002
from settlement.service.actions import Refused
from settlement.service.reference import versions
from tests.service.parties import (
    EUR_DEBIT,
    FIRST,
    GBP_DEBIT,
    NEVER,
    USD_CREDIT,
    add_operators,
    append_to,
    approve,
    cancellations,
    closed,
    history,
    payment,
    replace_in,
    requests,
    to_the_bank,
)
from tests.support import BOOK

USD_ACCOUNT = replace_in("accounts.csv", "BIRLOUSD01", "ELSEWHERE1")
EUR_ACCOUNT = replace_in("accounts.csv", "BIRLOEUR01", "ELSEWHERE2")
NO_USD_ACCOUNT = replace_in("accounts.csv", "BIRLO,USD,PAYBUS30XXX,BIRLOUSD01\n", "")
OTHER_BIC = replace_in("members.csv", "BIRCGB20XXX", "BIRCGB21XXX")


def accounts(expiry, reference=USD_CREDIT):
    return [order.account for order in to_the_bank(expiry, reference)]


def in_force(expiry):
    with expiry.stage.service.look() as work:
        return versions.in_force(work)


@pytest.fixture
def expiry(start):
    """BIRLO settles through its banks, and the database has two operators."""
    expiry = start(BIRLO=NEVER)
    add_operators(expiry)
    return expiry


def test_a_reload_a_minute_before_the_run_sends_no_money_to_another_account(expiry, book):
    expiry.move_to("2026-11-18 22:29")
    told = expiry.load(book(USD_ACCOUNT))
    assert "request-1: account BIRLO USD: account BIRLOUSD01 -> ELSEWHERE1" in told
    with pytest.raises(Refused, match="their own"):
        approve(expiry, "operator1")
    expiry.finish()
    assert accounts(expiry) == ["BIRLOUSD01"] and expiry.states("BIRLO") == {"settled_bank"}


def test_after_the_run_a_wrong_account_is_corrected_with_a_second_person(expiry, book):
    expiry.move_to("2026-11-20 06:00")
    expiry.load(book(USD_ACCOUNT))
    expiry.move_to("2026-11-20 06:30")
    approve(expiry)
    with expiry.stage.service.look() as work:
        old, new = (r for r in versions.rows(work, "BIRLO", True) if r.name == "account BIRLO USD")
    assert (old.fields["account"], new.fields["account"]) == ("BIRLOUSD01", "ELSEWHERE1")
    assert (new.valid_from, new.loaded_by, new.approved_by) == (
        expiry.now,
        "operator1",
        "operator2",
    )
    entry = history(expiry, "reference.changed")[-1]
    assert entry.reason == "account BIRLO USD: account BIRLOUSD01 -> ELSEWHERE1"
    expiry.finish()
    assert accounts(expiry) == ["ELSEWHERE1"]
    assert {case.kind for case in expiry.cases()} == {"claim"}


@pytest.mark.parametrize("logins", [(), ("operator1",)])
def test_without_a_second_operator_a_change_holds_at_once(start, book, logins):
    expiry = start(BIRLO=NEVER)
    add_operators(expiry, logins)
    assert "account BIRLO USD: account BIRLOUSD01 -> ELSEWHERE1" in expiry.load(book(USD_ACCOUNT))
    expiry.finish()
    assert accounts(expiry) == ["ELSEWHERE1"]


@pytest.mark.parametrize(
    "edit",
    [
        NO_USD_ACCOUNT,
        OTHER_BIC,
        replace_in("accounts.csv", "BIRLO,USD,PAYBUS30XXX", "BIRLO,USD,OTHRUS30XXX"),
        append_to("accounts.csv", "BIRLO,SEK,PAYBSES0XXX,BIRLOSEK01\n"),
        replace_in("members.csv", "third_party,AGNTGB20XXX", "third_party,OTHRGB20XXX"),
        replace_in("members.csv", "third_party,AGNTGB20XXX", "direct,"),
        replace_in("members.csv", "Hazel Capital,BIRLO", "Hazel Capital,DOGNY"),
        replace_in("settlement.toml", "PROVDEF0XXX", "OTHRDEF0XXX"),
        replace_in("settlement.toml", "CCPXDEF0XXX", "OTHRDEF0XXX"),
        append_to("settlement.toml", '[times]\nzone = "Asia/Singapore"\n'),
    ],
)
def test_whatever_says_where_money_or_messages_go_waits(expiry, book, edit):
    before, changed = in_force(expiry), book(edit)
    expiry.load(changed)
    assert in_force(expiry) == before and requests(expiry)
    approve(expiry)
    assert in_force(expiry) != before and expiry.load(changed) == "2026-11 is unchanged"


def test_a_new_name_does_not_wait_with_the_new_bic(expiry, book):
    expiry.load(book(OTHER_BIC, replace_in("members.csv", "Birch Securities", "Birch Ltd")))
    member = in_force(expiry).members["BIRLO"]
    assert (member.name, member.bic) == ("Birch Ltd", "BIRCGB20XXX")
    approve(expiry)
    assert in_force(expiry).members["BIRLO"] == replace(member, bic="BIRCGB21XXX")


def test_a_new_member_is_there_at_once_and_its_account_waits(expiry, book):
    member = append_to("members.csv", "FIRSG,Fir Bank,,FIRBSGS0XXX,direct,,\n")
    expiry.load(book(member, append_to("accounts.csv", "FIRSG,EUR,PAYBDEF0XXX,FIRSGEUR01\n")))
    expiry.move_to("2026-11-16 22:00")
    assert expiry.messages("CE055", "member.FIRSG") and not in_force(expiry).account("FIRSG", "EUR")
    assert [request.subject for request in requests(expiry)] == ["FIRSG/accounts"]


def test_the_latest_load_counts_and_each_member_has_its_own_request(expiry, book):
    other = replace_in("accounts.csv", "ELMPAEUR01", "ELSEWHERE3")
    for _ in range(2):
        expiry.load(book(USD_ACCOUNT, other))
    assert [(r.id, r.subject) for r in requests(expiry)] == [
        (1, "BIRLO/accounts"),
        (2, "ELMPA/accounts"),
    ]
    assert "request-1 has lapsed" in expiry.load(book(other))
    with pytest.raises(Refused, match="lapsed"):
        expiry.stage.service.desk.approve(1, "operator2")
    approve(expiry)
    assert in_force(expiry).account("BIRLO", "USD").account == "BIRLOUSD01"
    assert in_force(expiry).account("ELMPA", "EUR").account == "ELSEWHERE3"


def test_a_load_without_accounts_leaves_a_waiting_account_alone(expiry, book):
    expiry.load(book(USD_ACCOUNT))
    expiry.load(book(OTHER_BIC, lambda folder: (folder / "accounts.csv").unlink()))
    assert [request.subject for request in requests(expiry)] == ["BIRLO/accounts", "BIRLO"]


def test_whoever_loaded_from_the_shell_under_the_same_name_cannot_approve(expiry):
    data = expiry.stage.book.reference_data
    changed = replace(data, accounts=data.accounts[1:])
    expiry.stage.service.load_reference_data(changed, "shell:Operator2")
    with pytest.raises(Refused, match="their own"):
        approve(expiry, "operator2")


def test_a_book_without_an_accounts_table_withdraws_no_account(start, book):
    expiry = start()
    assert expiry.load(book(lambda b: (b / "accounts.csv").unlink())) == "2026-11 is unchanged"


def test_positions_of_a_member_that_does_not_clear_yet_block_the_run_until_approved(expiry, book):
    promoted = replace_in("members.csv", "Capital,BIRLO,,", "Capital,,HAZLGB20XXX,direct")
    client = append_to("members.csv", "IVYLO,Ivy Trading,HAZLO,,,,\n")
    expiry.move_to("2026-11-18 20:00")
    expiry.load(book(promoted, client, replace_in("positions.csv", "HAZLO", "IVYLO")))
    expiry.move_to("2026-11-18 22:30")
    assert "HAZLO is not known as a clearing member" in expiry.cases("expiry_blocked")[0].reason
    approve(expiry)
    assert expiry.instructions("HAZLO") and not expiry.cases("expiry_blocked")


def test_a_member_that_gives_up_clearing_still_settles_its_last_expiry(start, book):
    def without_its_accounts(folder):
        lines = (folder / "accounts.csv").read_text().splitlines(True)
        (folder / "accounts.csv").write_text("".join(x for x in lines if "ELMPA" not in x))

    expiry = start(ELMPA=NEVER)
    expiry.move_to("2026-11-19 09:00")
    client = replace_in("members.csv", "Elm Banque,,", "Elm Banque,ALDFR,")
    expiry.load(book(client, without_its_accounts), "2026-12")
    expiry.move_to("2026-11-20 23:00")
    assert expiry.states("ELMPA") == {"settled_bank"}
    assert "FX2611000025" in expiry.messages("CE051", "member.ELMPA")[-1].text


def test_a_payment_that_lacks_an_account_goes_out_when_it_is_loaded(start):
    expiry = start(BIRLO=NEVER, edit=NO_USD_ACCOUNT)
    expiry.move_to("2026-11-20 09:00")
    assert expiry.cases("no_account") and not accounts(expiry)
    expiry.load(BOOK)
    assert accounts(expiry) == ["BIRLOUSD01"] and not expiry.cases("no_account")


def test_a_credit_still_in_the_outbox_is_written_anew(start, book):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 07:59")
    expiry.stage.service.relay = lambda: 0
    expiry.move_to("2026-11-20 08:30")
    assert payment(expiry, USD_CREDIT).sent_at and not accounts(expiry)
    expiry.load(book(USD_ACCOUNT))
    expiry.start_service()
    expiry.finish()
    assert accounts(expiry) == ["ELSEWHERE1"] and len(expiry.messages("pacs.009")) == 2
    assert {case.kind for case in expiry.cases()} == {"claim"}


def test_a_debit_still_in_the_outbox_is_written_anew(start, book):
    expiry = start(BIRLO=NEVER, provider={"rescind_delay_minutes": 10})
    expiry.move_to("2026-11-19 23:05")
    expiry.stage.service.relay = lambda: 0
    expiry.move_to("2026-11-19 23:30")
    assert expiry.payments("BIRLO") and not accounts(expiry, EUR_DEBIT)
    expiry.load(book(EUR_ACCOUNT))
    expiry.start_service()
    expiry.finish()
    assert accounts(expiry, EUR_DEBIT) == ["ELSEWHERE2"]
    assert expiry.states("BIRLO") == {"settled_bank"}


def test_a_debit_that_the_broker_did_not_take_goes_to_the_corrected_account(
    start, book, monkeypatch
):
    expiry = start(BIRLO=NEVER, provider={"rescind_delay_minutes": 10})
    expiry.move_to("2026-11-19 23:05")
    service = expiry.stage.service
    relay, service.relay = service.relay, lambda: 0
    expiry.move_to("2026-11-19 23:30")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(service.bus, "publish", lambda messages: 1 / 0)
        relay()
    expiry.load(book(EUR_ACCOUNT))
    expiry.start_service()
    assert accounts(expiry, EUR_DEBIT) == ["ELSEWHERE2"] and expiry.cases("sent_before_correction")


def test_a_debit_at_the_bank_is_a_case_and_is_resent_to_the_corrected_account(start, book):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 06:00")
    refusal = pacs002.PaymentStatus(EUR_DEBIT, "RJCT", "AC04: closed account")
    expiry.send(pacs002.write(pacs002.StatusReport("r1", expiry.now, (refusal,))), sender="bank")
    expiry.load(book(EUR_ACCOUNT))
    (case,) = expiry.cases("sent_before_correction")
    assert case.urgent and "EUR 10,700,000 may have gone to BIRLOEUR01" in case.reason
    assert accounts(expiry, EUR_DEBIT) == ["BIRLOEUR01"]
    assert "to ELSEWHERE2 at PAYBDEF0XXX" in expiry.act("resend", EUR_DEBIT)
    first, second = to_the_bank(expiry, EUR_DEBIT)
    assert second == replace(first, account="ELSEWHERE2")


def test_a_repeat_to_the_same_account_is_the_same_message(start):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-20 06:00")
    expiry.act("resend", EUR_DEBIT)
    first, second = (m.text for m in expiry.messages("pacs.010") if EUR_DEBIT in m.text)
    assert first == second


def test_a_wrong_bic_is_corrected_and_the_instructions_amended(start, book):
    expiry = start()
    expiry.move_to("2026-11-18 20:00")
    expiry.load(book(OTHER_BIC))
    expiry.move_to("2026-11-19 09:00")
    assert "matched" not in expiry.states("BIRLO")
    expiry.load(BOOK)
    assert "7 instructions in CLS" in expiry.cases("sent_before_correction")[0].reason
    for row in expiry.instructions("BIRLO"):
        assert "bic BIRCGB21XXX -> BIRCGB20XXX" in expiry.act("amend", row.reference)
    expiry.finish()
    assert expiry.states() == {"settled_cls"}


def test_a_corrected_agent_replaces_one_that_was_given_by_hand(start, book):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 09:00")
    expiry.act("amend", FIRST, agent_bic="WRNGGB20XXX")
    expiry.load(book(replace_in("members.csv", "AGNTGB20XXX", "OTHRGB20XXX")))
    expiry.act("amend", FIRST)
    latest = expiry.messages("MT304", "provider")[-1].text
    assert "OTHRGB20XXX" in latest and "WRNGGB20XXX" not in latest


def test_a_cancellation_names_the_parties_of_the_message_that_it_cancels(start, book):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 09:00")
    expiry.load(book(replace_in("members.csv", "AGNTGB20XXX", "OTHRGB20XXX")))
    expiry.move_to("2026-11-19 23:00")
    (cancelled,) = (m.text for m in cancellations(expiry, "MT304") if FIRST in m.text)
    assert "AGNTGB20XXX" in cancelled and "OTHRGB20XXX" not in cancelled


def test_a_closing_day_before_the_run_moves_the_value_date(expiry, book):
    expiry.move_to("2026-11-18 20:00")
    assert "closing days USD: added, 2026-11-20 closed" in expiry.load(
        book(closed("USD", "2026-11-20"))
    )
    expiry.move_to("2026-11-18 22:30")
    days = {("USD" in row.pair, row.value_date.day) for row in expiry.instructions()}
    assert days == {(False, 20), (True, 23), (True, 24)}  # Tokyo is closed on the 23rd


def test_a_closed_expiry_day_moves_the_run_and_the_close(start, book):
    expiry = start(reload=False)
    expiry.move_to("2026-11-17 12:00")
    data = expiry.stage.book.reference_data
    expiry.stage.service.load_reference_data(
        replace(data, closed={"exchange": [date(2026, 11, 18)]}), "x"
    )
    expiry.move_to("2026-11-17 18:00")
    assert expiry.cases("inputs_not_final")
    expiry.load(book(closed("exchange", "2026-11-18")))
    expiry.move_to("2026-11-17 22:30")
    assert {row.trade_date.day for row in expiry.instructions()} == {17}


def test_a_closing_day_after_the_run_moves_the_payments_and_not_the_instructions(expiry, book):
    expiry.move_to("2026-11-19 12:00")
    expiry.load(book(closed("GBP", "2026-11-20")))
    (case,) = expiry.cases("sent_before_correction")
    assert case.urgent and "closing days GBP" in case.reason
    expiry.finish()
    assert {row.value_date.day for row in expiry.instructions()} == {20}
    days = {
        m.reference[-4:]: m.value_date.day
        for p in expiry.payments()
        for m in to_the_bank(expiry, p.reference)
    }
    assert days == {"DEUR": 20, "DGBP": 23, "CUSD": 23, "CCHF": 23}
    assert expiry.states("BIRLO") == {"settled_bank"}
    reports = expiry.messages("CE051", "member.BIRLO")
    assert not any("<trnValDat>2026-11-23" in report.text for report in reports)


def test_a_debit_that_is_out_is_not_bought_in_on_a_day_that_has_been_closed(start, book):
    expiry = start(BIRLO={**NEVER, "pays_debits": "never"})
    expiry.move_to("2026-11-20 06:00")
    expiry.load(book(closed("GBP", "2026-11-20")))
    assert [case.subject for case in expiry.cases("sent_before_correction")].count(GBP_DEBIT) == 1
    expiry.act("resend", GBP_DEBIT)
    again = to_the_bank(expiry, GBP_DEBIT)[-1]
    assert (again.value_date.day, again.due_at.isoformat()) == (23, "2026-11-23T10:00:00+01:00")
    expiry.move_to("2026-11-23 09:59")
    assert not any('"buy_currency":"GBP"' in order.text for order in expiry.messages("fx.order"))
    expiry.move_to("2026-11-23 10:00")
    assert any('"buy_currency":"GBP"' in order.text for order in expiry.messages("fx.order"))


def test_another_zone_after_the_run_does_not_stop_late_delivery(start, book):
    expiry = start(BIRLO=NEVER)
    expiry.move_to("2026-11-19 12:00")
    expiry.load(
        book(append_to("settlement.toml", '[times]\nzone = "America/Los_Angeles"\n')), "2026-12"
    )
    expiry.finish()
    assert "left_cls" not in expiry.states("BIRLO") and len(expiry.payments("BIRLO")) == 4


def test_only_a_months_own_book_opens_one_of_its_days_again(start, book):
    expiry = start(edit=closed("USD", "2026-11-20"))
    expiry.load(BOOK, "2026-12")
    assert in_force(expiry).closed == {"USD": (date(2026, 11, 20),)}
    assert "closing days USD: withdrawn, was 2026-11-20 closed" in expiry.load(BOOK)
    assert in_force(expiry).closed == {"USD": ()}


def test_contacts_are_kept_field_by_field_and_need_no_approval(expiry, book):
    def contacts(*rows):
        return append_to("contacts.csv", "\n".join(["member,name,phone", *rows]))

    expiry.load(book(contacts("BIRLO,Night desk,+44 20 7946 0001", "BIRLO,Treasury,")))
    told = expiry.load(book(contacts("BIRLO,Night desk,+44 20 7946 0002")))
    assert "contact BIRLO Night desk: phone +44 20 7946 0001 -> +44 20 7946 0002" in told
    assert expiry.load(BOOK) == "2026-11 is unchanged" and not requests(expiry)
    assert [(c.name, c.phone) for c in in_force(expiry).contacts] == [
        ("Night desk", "+44 20 7946 0002")
    ]
