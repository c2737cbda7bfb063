import re
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from settlement.domain.money import Money
from settlement.iso20022 import XmlError, read
from settlement.iso20022.camt054 import Entry
from settlement.iso20022.document import MAX_BYTES, MAX_DEPTH
from settlement.iso20022.pacs002 import PaymentStatus
from tests.iso20022.examples import ALLEGEMENT, DEBIT, DUE, EXAMPLES, NOTIFICATION, STATUS, write

ISO = "urn:iso:std:iso:20022:tech:xsd:"
HEADER = f'<AppHdr xmlns="{ISO}head.001.001.02"><BizMsgIdr>1</BizMsgIdr></AppHdr>'


def bare(message):
    return write(message).decode().partition("?>")[2].strip()


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1doc:", xml).replace("xmlns=", "xmlns:doc=")


FORMS = {
    "another version": lambda xml: re.sub(r'\.001\.\d\d"', '.001.99"', xml).encode(),
    "swift's namespace": lambda xml: xml.replace(ISO, "urn:swift:xsd:").encode(),
    "prefixes": lambda xml: prefixed(xml).encode(),
    "envelope": lambda xml: f"<DataPDU><Body>{HEADER}{xml}</Body></DataPDU>".encode(),
    "byte-order mark": lambda xml: xml.encode("utf-8-sig"),
    "utf-16": lambda xml: f'<?xml version="1.0" encoding="UTF-16"?>{xml}'.encode("utf-16"),
    "blank line first": lambda xml: f'\r\n<?xml version="1.0"?>{xml}'.encode(),
    "indented": lambda xml: xml.replace("><", ">\r\n  <").encode(),
    "comments": lambda xml: xml.replace("10700", "107<!-- x -->00").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_message_reads_alike(form):
    assert [read(FORMS[form](bare(message))) for message in EXAMPLES] == EXAMPLES


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2026-11-20T09:00:00Z", DUE),
        ("2026-11-20T09:00:00.0000000+00:00", DUE),
        ("2026-11-19T24:00:00-09:00", DUE),
        ("2026-11-20T10:00:00", None),
        ("0001-01-01T00:00:00+01:00", None),
    ],
)
def test_times(written, meant):
    assert read(bare(STATUS).replace(STATUS.at.isoformat(), written).encode()).at == meant


def test_an_allegement_names_the_trading_party_and_not_its_agent():
    third_party = "<TradPty><PtyId><AnyBIC><AnyBIC>ELMBFRP0</AnyBIC></AnyBIC></PtyId></TradPty>"
    xml = bare(ALLEGEMENT).replace("</TradgSdId>", f"{third_party}</TradgSdId>")
    assert read(xml.encode()) == replace(ALLEGEMENT, trading_party="ELMBFRP0XXX")


def notification(entries, version="13"):
    return f"""<Document xmlns="{ISO}camt.054.001.{version}"><BkToCstmrDbtCdtNtfctn>
      <GrpHdr><MsgId>N1</MsgId><CreDtTm>2026-11-20T08:00:00</CreDtTm></GrpHdr>
      <Ntfctn><Id>1</Id><Acct/>{entries}</Ntfctn></BkToCstmrDbtCdtNtfctn></Document>""".encode()


BUNDLE = """
  <Ntry><NtryRef>7</NtryRef><Amt Ccy="EUR">70.000</Amt><CdtDbtInd>CRDT</CdtDbtInd>
    <Sts><Cd>BOOK</Cd></Sts><BookgDt><Dt>2026-11-20</Dt></BookgDt><BkTxCd/><NtryDtls>
    <TxDtls><Refs><EndToEndId>D1</EndToEndId></Refs><Amt Ccy="EUR">100</Amt></TxDtls>
    <TxDtls><Refs><InstrId>C1</InstrId><EndToEndId>NOTPROVIDED</EndToEndId></Refs>
      <CdtDbtInd>DBIT</CdtDbtInd><AmtDtls><TxAmt><Amt Ccy="EUR">+30.</Amt></TxAmt></AmtDtls>
    </TxDtls></NtryDtls></Ntry>
  <Ntry><Amt Ccy="EUR">.5</Amt><CdtDbtInd>DBIT</CdtDbtInd><RvslInd>1</RvslInd>
    <Sts><Cd>PDNG</Cd></Sts><BkTxCd/></Ntry>"""


def euros(amount):
    return Money(Decimal(amount), "EUR")


def test_a_bundled_booking_gives_an_entry_for_each_payment():
    assert read(notification(BUNDLE)).entries == (
        Entry("7/1", "D1", euros(100), "CRDT"),
        Entry("7/2", "C1", euros(30), "DBIT"),
        Entry("N1/2", "", euros("0.5"), "DBIT", booked=False, reversal=True, has_id=False),
    )


def test_that_bundle_is_one_that_a_bank_may_send(conformance_dir):
    schema = etree.XMLSchema(file=str(conformance_dir / "xsd" / "camt.054.001.13.xsd"))
    schema.assertValid(etree.fromstring(notification(BUNDLE)))


def test_what_was_booked_counts_and_not_what_was_instructed():
    old_form = """<Ntry><Amt Ccy="EUR">90</Amt><CdtDbtInd>CRDT</CdtDbtInd><Sts>BOOK</Sts>
      <NtryDtls><TxDtls><Refs><AcctSvcrRef>B9</AcctSvcrRef><EndToEndId>D1</EndToEndId></Refs>
      <AmtDtls><InstdAmt><Amt Ccy="EUR">100</Amt></InstdAmt></AmtDtls></TxDtls></NtryDtls></Ntry>"""
    assert read(notification(old_form, "02")).entries == (Entry("B9", "D1", euros(90), "CRDT"),)


@pytest.mark.parametrize(
    ("transactions", "reference", "status"),
    [
        ("", "D1", "RJCT"),
        ("<TxInfAndSts/>", "D1", "RJCT"),
        ("<TxInfAndSts><TxSts>PDNG</TxSts></TxInfAndSts>", "D1", "PDNG"),
    ],
)
def test_a_status_for_a_whole_message_is_that_of_its_payment(transactions, reference, status):
    xml = f"""<Document xmlns="{ISO}pacs.002.001.10"><FIToFIPmtStsRpt>
      <GrpHdr><MsgId>R1</MsgId></GrpHdr>
      <OrgnlGrpInfAndSts><OrgnlMsgId>D1</OrgnlMsgId><GrpSts>RJCT</GrpSts>
        <StsRsnInf><Rsn><Prtry>E074</Prtry></Rsn></StsRsnInf></OrgnlGrpInfAndSts>
      {transactions}</FIToFIPmtStsRpt></Document>"""
    assert read(xml.encode()).statuses == (PaymentStatus(reference, status, "E074"),)


def amount(written):
    return bare(NOTIFICATION).replace("10700000.50", written).encode()


REFUSED = {
    "not well-formed": b"{1:F01}",
    "no Document": b"<Document/>",
    "camt.052 is not a message that we read": f'<Document xmlns="{ISO}camt.052.001.08"/>'.encode(),
    "2 Documents": f"<x>{bare(STATUS) * 2}</x>".encode(),
    "DOCTYPE": f'<!DOCTYPE d [<!ENTITY e "x">]>{bare(STATUS)}'.encode(),
    "deeper than the limit": b"<a>" * (MAX_DEPTH + 1) + b"</a>" * (MAX_DEPTH + 1),
    "send it in parts": b" " * (MAX_BYTES + 1),
    "line 1, TradData: MsgId is missing": bare(STATUS).replace("M1", "").encode(),
    "at most 35": bare(STATUS).replace("M1", "M" * 36).encode(),
    "not a time": bare(STATUS).replace("T23", "T25").encode(),
    "not a date": bare(DEBIT).replace("2026-11-20", "2026-02-30").encode(),
    "send one payment": re.sub("(<CdtInstr>.*</CdtInstr>)", r"\1\1", bare(DEBIT)).encode(),
    "'-5' is not a number": amount("-5"),
    "'1,5' is not a number": amount("1,5"),
    "'1E9' is not a number": amount("1E9"),
    "at most 18 digits": amount("9" * 40),
    "EUR has 2 decimals": amount("0.001"),
    "do not add up to EUR 71": notification(BUNDLE.replace("70.000", "71")),
}


@pytest.mark.parametrize("complaint", REFUSED)
def test_a_refusal_names_its_cause(complaint):
    with pytest.raises(XmlError, match=complaint):
        read(REFUSED[complaint])


def test_an_entity_is_never_fetched(tmp_path):
    (secret := tmp_path / "secret").write_text("<hunter2")
    doctype = f'<!DOCTYPE d [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'
    with pytest.raises(XmlError, match="has a DOCTYPE"):
        read((doctype + bare(STATUS).replace("M1", "&e;")).encode())


@given(st.text(st.characters(codec="utf-8", min_codepoint=32, max_codepoint=0xFFFD), max_size=40))
def test_any_element_may_be_missing_or_hold_anything(value):
    for message in EXAMPLES:
        document = etree.fromstring(write(message))
        for element in document.iter():
            before = element.text, element.tag
            element.text, element.tag = value, element.tag if value else "Other"
            try:
                assert type(read(etree.tostring(document))) is type(message)
            except XmlError as error:
                assert str(error).isprintable()
            element.text, element.tag = before
