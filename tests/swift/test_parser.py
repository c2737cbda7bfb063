import codecs
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.swift import FinError, FinMessage, parse, render
from tests.swift.samples import ACK, FULL300, MT300, MT304, NAK, case, changed, faults, findings

(CONFIRMATION,), (ADVICE,) = parse(MT300), parse(MT304)
TEXT = MT300[MT300.index(":15A:") : -len("\n-}")]


def test_the_public_messages_give_the_fields_that_prowide_reads(conformance_dir):
    files = sorted((conformance_dir / "fin").glob("*.fin"))
    assert len(files) >= 32
    for file in files:
        expected = [
            json.loads(line) for line in file.with_suffix(".jsonl").read_text().splitlines()
        ]
        messages = parse(file.read_bytes())
        read = [{"type": m.type, "fields": [list(field) for field in m.fields]} for m in messages]
        assert read == expected, file.name


def test_input_and_output_headers_hold_the_addresses_the_other_way_round():
    (delivered,) = parse(FULL300)
    assert (CONFIRMATION.sender, CONFIRMATION.receiver) == ("CCPXDEF0XXX", "ALDRDEF0XXX")
    assert (delivered.sender, delivered.receiver) == ("BIRCGB20XXX", "ALDRDEF0XXX")


def test_blocks_3_5_and_s_are_kept():
    (message,) = parse(FULL300)
    assert message.items("3") == (("108", "ALDER0731"),)
    assert message.items("5") == (("CHK", "0A1B2C3D4E5F"), ("TNG", ""))
    assert message.items("S") == (("COP", "P"),)
    assert render(message) == FULL300.replace("\n", "\r\n")


def test_empty_blocks_are_kept_and_are_no_fault():
    text = changed(MT300, "{4:", "{3:}{4:") + "{5:}{S:}"
    assert render(parse(text)[0]) == text.replace("\n", "\r\n")
    assert faults(text) == ""


@pytest.mark.parametrize("block", ["{4:}", "{4:\n-}"])
def test_an_empty_text_is_a_message_with_a_finding(block):
    text = MT300[: MT300.index("{4:")] + block
    assert parse(text)[0].fields == ()
    assert faults(text) == "T13 block 4"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "ascii"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_however_a_file_is_saved_it_reads_the_same(ending, mark, encoding):
    data = mark + f"{MT304}\n".replace("\n", ending).encode(encoding)
    assert parse(data) == [ADVICE]
    assert faults(data) == ""


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_an_umlaut_is_kept_in_any_encoding(encoding):
    (message,) = parse(changed(MT304, "FUTURES", "MÜLLER").encode(encoding))
    assert message.get("72") == "/BNF/\n//MÜLLER"


@pytest.mark.parametrize("between", ["", "\n", "\n\n", "$", "\n$\n", "\x03  \x01", "\n\ufeff"])
def test_several_messages_in_a_file(between):
    text = between.join(["", MT300, ACK, MT304, FULL300, NAK, MT300, ""])
    assert [each.type for each in parse(text)] == ["300", "ACK", "304", "300", "NAK", "300"]
    assert parse(text)[2] == ADVICE
    assert faults(text) == ""


@pytest.mark.parametrize(
    "form", ["{{4:\n{}\n-}}", "{}", "{}\n", "{}\n-", "{}\n-}}", "\ufeff{}\n\n"]
)
def test_a_bare_text_is_told_by_its_fields(form):
    for between in ("\n", "\n$\n"):
        first, second = parse(between.join([form.format(TEXT), form.format(TEXT).lstrip("\ufeff")]))
        assert first == second
        assert (first.type, first.sender, first.fields) == ("300", "", CONFIRMATION.fields)
    assert faults(form.format(TEXT)) == "H01 block 1"


def test_a_bare_text_of_another_kind_has_no_type():
    assert parse(MT304[MT304.index("{4:") :])[0].type == "304"
    assert parse(":20:REF\n:32A:261120EUR5,")[0].type == ""


@pytest.mark.parametrize(
    "value",
    [
        "at 14:30: see :20: above",
        "A\n-B\n- C",
        "A\n:B: no tag\n:2:",
        ":STAT//086",
        "A-}B\nC",
        "costs\n$100 {net}",
        "trailing \n leading",
    ],
)
def test_colons_hyphens_and_slashes_stay_in_their_field(value):
    (message,) = parse(changed(MT304, "/BNF/\n//FUTURES", value))
    assert message.fields == (*ADVICE.fields[:-1], ("72", value))


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("}{2:", "}\n{2:", "ENVELOPE block 2"),
        ("{4:\n", "{4:", "ENVELOPE block 4"),
        ("\n-}", "-}", "T13 block 4"),
        ("\n-}", "\n-", "T13 block 4"),
        ("\n-}", "\n", "T13 block 4"),
        ("0}{2:", "0{2:", "ENVELOPE block 1"),
        ("{4:", "{3:{108:A}{4:", "ENVELOPE block 3"),
        ("-}", "-}{3:{108:A}}", "ENVELOPE block 3"),
        ("-}", "-}{U:{A:B}}", "ENVELOPE block U"),
        ("{4:", "", "ENVELOPE block 4"),
    ],
)
def test_a_damaged_envelope_costs_no_field_and_does_not_swallow_the_next_message(old, new, fault):
    text = changed(MT300, old, new) + MT304
    first, second = parse(text)
    assert (first.fields, second) == (CONFIRMATION.fields, ADVICE)
    assert faults(text) == fault


@pytest.mark.parametrize("margin", ["    ", "\t", "> ", ">> ", "| ", " > \t", "\xa0\xa0"])
def test_a_margin_is_no_part_of_a_message(margin):
    text = f"{FULL300}\n\n{NAK}\n{changed(MT304, '//FUTURES', '  :20:quoted')}\n"
    indented = "".join(margin + line for line in text.splitlines(keepends=True))
    assert parse(indented) == parse(text)
    assert parse(indented)[2].get("72") == "/BNF/\n  :20:quoted"
    assert findings(indented) == findings(text)
    assert parse(margin + TEXT.replace("\n", f"\n{margin}"))[0].fields == CONFIRMATION.fields


@pytest.mark.parametrize(("old", "line"), [("\n:", 21), ("\n:30V:", 31)])
def test_fields_that_are_indented_unevenly_are_read_and_reported_once(old, line):
    first, second = parse(f"{MT300}\n" + MT300.replace(old, old.replace("\n", "\n  ")))
    assert first == second
    assert (first.source.flaws, [flaw.line for flaw in second.source.flaws]) == ((), [line])


@pytest.mark.parametrize("text", ["\n:135:N\n:312:TWO\nLINES\n-", "{135:N}{312:TWO\nLINES}"])
def test_a_system_message_is_read_and_written_in_either_form(text):
    text = f"{case('7-mt094').partition('{4:')[0]}{{4:{text}}}"
    (message,) = parse(text)
    assert message.fields == (("135", "N"), ("312", "TWO\nLINES"))
    assert render(message) == text.replace("\n", "\r\n")


def test_text_around_a_message_is_kept_and_reported():
    text = f"Sent on Wednesday\n{MT300}\nEnd of report\n"
    (message,) = parse(text)
    assert message == CONFIRMATION
    assert message.source.unread == ("Sent on Wednesday", "End of report")
    assert [flaw.line for flaw in message.source.flaws] == [1, 21]


@pytest.mark.parametrize(
    "data",
    [b"", b" \r\n$", codecs.BOM_UTF8, b"Dear all,\n12:30: lunch", b'{"a": 1}', b"{1:", b"{4:}"],
)
def test_a_file_with_no_message_is_an_error(data):
    with pytest.raises(FinError, match="no FIN message"):
        parse(data)


def test_damaged_utf16_is_refused_with_the_place():
    with pytest.raises(FinError, match=r"UTF-16.*byte"):
        parse(MT300.encode("utf-16")[:-1])


LINES = st.from_regex(r"[A-Za-z0-9/?().,'+ ][A-Za-z0-9/?:().,'+ $\-]{0,20}", fullmatch=True)
VALUES = st.lists(LINES.filter(lambda line: line.lstrip()[:1] != ":"), max_size=3).map("\n".join)
TAGS = st.from_regex(r"[0-9]{2}[A-Z]?", fullmatch=True)
ITEMS = st.sampled_from(["", "{108:A-1}", "{CHK:0A1B2C3D4E5F}{PDE:}"])
MESSAGES = st.builds(
    FinMessage,
    st.just(CONFIRMATION.basic_header),
    st.sampled_from([CONFIRMATION.application_header, parse(FULL300)[0].application_header]),
    st.none() | ITEMS,
    st.lists(st.tuples(TAGS, VALUES), max_size=6).map(tuple),
    st.lists(st.tuples(st.sampled_from("5S"), ITEMS), max_size=2).map(tuple),
)


@given(st.lists(MESSAGES, min_size=1, max_size=3), st.sampled_from(["", "\r\n", "$"]))
def test_what_is_rendered_parses_to_itself(messages, between):
    assert parse(between.join(map(render, messages))) == messages


@given(MESSAGES)
def test_a_usual_and_an_unusual_layout_read_alike(message):
    assert parse(render(message).replace("}{2:", "} {2:")) == [message]


@pytest.mark.parametrize("value", ["A\n:57A:EVILDEF0", "A\n-}", "A\rB", "{1:F01"])
def test_a_value_cannot_pose_as_a_field_or_a_block(value):
    with pytest.raises(FinError, match="read back differently"):
        render(FinMessage(None, None, None, (("72", value),)))
