"""Whole expiries with each of the simulated bank's dialects, under both profiles."""

import re
from typing import get_args

import cbpr_rules
import pytest
from lxml import etree

from settlement.intake.example import write_example
from settlement.rehearsal.demo import SCENARIO
from settlement.simulator.scenario import Dialect
from tests.service.parties import GBP_DEBIT, append_to, balance, payment, replace_in
from tests.service.payments.banks import CREDIT, OWED, POUNDS, kinds

DIALECTS = get_args(Dialect)
PLAIN = replace_in("settlement.toml", 'profile = "cbpr"', 'profile = "plain"')
CBPR = '[bank]\nprofile = "cbpr"\n'
OWN = "".join(
    f'accounts.{currency} = {{ bank_bic = "OWNBDEF0", account = "OURS{currency}" }}\n'
    for currency in ("EUR", "GBP")
)


def schema(conformance_dir, element):
    name = etree.QName(element).namespace.rpartition(":")[2]
    return etree.XMLSchema(file=str(next((conformance_dir / "xsd").rglob(f"{name}.xsd"))))


def check_schemas(conformance_dir, text):
    root = etree.fromstring(text.encode())
    for part in root if root.tag.endswith("Envelope") else [root]:
        schema(conformance_dir, part).assertValid(part)


@pytest.mark.long
@pytest.mark.parametrize("profile", ["plain", "cbpr"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_demo_settles(load_expiry, tmp_path, dialect, profile):
    write_example(tmp_path)
    if profile == "plain":
        PLAIN(tmp_path)
    expiry = load_expiry(tmp_path, scenario={**SCENARIO, "bank": {"dialect": dialect}})
    expiry.finish()
    outcomes = [expiry.states(member) for member in ("CEDZH", "ELMPA", "BIRLO")]
    assert outcomes == [{"settled_cls"}, {"settled_bank"}, {"bought_in"}]
    assert expiry.states() == {"settled_cls", "settled_bank", "bought_in"} and not kinds(expiry)
    assert not any(balance(expiry, name) for name in ("suspense", "market", "member:BIRLO"))
    assert all(p.paid == p.amount / 2 for p in expiry.payments("BIRLO") if p.is_debit)


@pytest.mark.long
@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_reversal_in_each_dialect_is_valid_and_understood(
    load_expiry, book, conformance_dir, dialect
):
    birlo = {"instructs": "never", "reverses_debits": "09:30"}
    scenario = {"members": {"BIRLO": birlo}, "bank": {"dialect": dialect}}
    expiry = load_expiry(book(POUNDS), scenario=scenario)
    expiry.move_to("2026-11-20 09:29")
    assert payment(expiry, GBP_DEBIT).paid == OWED
    expiry.move_to("2026-11-21 01:00")
    assert payment(expiry, GBP_DEBIT).paid == 0
    assert kinds(expiry) - {"payment_refused", "unsettled"} == {"hold", "unexpected"}
    for message in expiry.messages(queue="inbound"):
        if message.type.startswith(("camt", "pacs")):
            check_schemas(conformance_dir, message.text)


@pytest.fixture
def sent_under(start):
    def sent_under(settings):
        edit = append_to("settlement.toml", settings)
        expiry = start(edit=lambda book: (POUNDS(book), edit(book)), BIRLO={"instructs": "never"})
        expiry.move_to("2026-11-19 23:30")
        expiry.act("resend", GBP_DEBIT)
        expiry.finish()
        assert expiry.states("BIRLO") == {"settled_bank"}
        return [message.text for message in expiry.messages(queue="bank")]

    return sent_under


@pytest.mark.parametrize("own", ["", OWN], ids=["without our accounts", "with them"])
def test_cbpr_payments_pass_their_schemas_and_the_usage_rules(sent_under, conformance_dir, own):
    debit, repeat, credit = sent_under(CBPR + own)
    for text in (debit, repeat, credit):
        check_schemas(conformance_dir, text)
    # The package has no rules for pacs.010, so the debit is held to those of the header.
    for text, year in ((text, year) for text in (credit, debit) for year in (2025, 2026)):
        verdict = cbpr_rules.validate_string(text, year=year, msgtype="pacs.009")
        assert verdict["violations"] == [] and verdict["rules_evaluated"] > 10
    assert not cbpr_rules.validate_string(credit.replace(f">{CREDIT}<", ">X<", 1), 2026)["valid"]
    assert "pacs.010.001.03" in debit and "pacs.009.001.08" in credit
    assert ["PssblDplct" in text for text in (debit, repeat, credit)] == [False, True, False]
    first, again, other = (re.search("<InstrId>(.*?)<", x)[1] for x in (debit, repeat, credit))
    assert first == again != other and len(first) == len(other) == 16
    instructed = [re.findall("<(?:To|InstdAgt)>.*?<BICFI>(.*?)<", x) for x in (debit, credit)]
    assert instructed == [["PAYBGB20XXX"] * 2, ["OWNBDEF0XXX" if own else "PAYBDEF0XXX"] * 2]
    assert ("OURSGBP" in debit, "OURSEUR" in credit) == (bool(own), bool(own))


def test_without_the_profile_a_payment_is_a_bare_document(sent_under):
    debit, _, credit = sent_under("[bank]\n" + OWN)
    assert "pacs.010.001.06" in debit and "pacs.009.001.12" in credit
    assert not any(word in debit + credit for word in ("AppHdr", "InstgAgt", "OURS"))
