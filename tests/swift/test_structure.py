"""Sequences, order and options: one slip gives one finding."""

from dataclasses import replace

import pytest

from settlement.swift import parse, validate
from settlement.swift.reading import Reading
from tests.swift.samples import FULL300, FULL304, MT300, MT304, changed, faults, findings

SHORT = pytest.mark.parametrize("text", [MT300, MT304], ids=["MT300", "MT304"])
ALL = pytest.mark.parametrize("text", [MT300, MT304, FULL300, FULL304], ids=range(4))


def findings_with(message, fields):
    return validate(replace(message, fields=tuple(fields)))


@pytest.mark.parametrize(("text", "barred"), [(FULL300, "A/21A"), (FULL304, "A/17N")], ids=range(2))
def test_the_full_samples_are_valid_and_fill_every_place_that_the_rules_allow(text, barred):
    (message,) = parse(text)
    reading = Reading(message, message.type)
    assert validate(message) == []
    assert reading.grammar.slots.keys() - reading.values.keys() == {barred}


@ALL
def test_leaving_out_any_one_field_gives_one_finding_at_most(text):
    (message,) = parse(text)
    for at, (tag, _) in enumerate(message.fields):
        found = findings_with(message, message.fields[:at] + message.fields[at + 1 :])
        if tag in ("20", "22A", "22C", "30T", "30V", "36", "33B") or tag[:2] in ("15", "82", "87"):
            assert len(found) == 1, (tag, found)
        assert len(found) <= 1, (tag, found)


@ALL
def test_an_unknown_field_anywhere_gives_one_finding(text):
    (message,) = parse(text)
    for at in range(len(message.fields) + 1):
        fields = [*message.fields[:at], ("99Z", "X"), *message.fields[at:]]
        assert [(each.code, each.field) for each in findings_with(message, fields)] == [
            ("T13", "99Z")
        ]


@SHORT
def test_doubling_any_field_gives_one_finding(text):
    (message,) = parse(text)
    for at, (tag, _) in enumerate(message.fields):
        (finding,) = findings_with(message, message.fields[: at + 1] + message.fields[at:])
        assert (finding.field, "repeated" in finding.text) == (tag, True)


@SHORT
def test_swapping_any_two_neighbours_gives_one_finding(text):
    (message,) = parse(text)
    for at in range(len(message.fields) - 1):
        fields = list(message.fields)
        fields[at : at + 2] = fields[at + 1], fields[at]
        (finding,) = findings_with(message, fields)
        assert finding.field in (fields[at][0], fields[at + 1][0])


@pytest.mark.parametrize(
    ("text", "old", "new", "expected"),
    [
        (MT300, ":57A:PROVDEF0XXX\n", "", "T13 57a"),
        (MT304, ":57A:PROVDEF0XXX\n", "", ""),
        (MT304, ":53A:ALDRDEF0XXX\n", "", "T13 53a"),
        (MT300, ":82A:", ":82D:", "T13 82D"),
        (MT300, ":82A:", ":82a:", "T13 82a"),
        (MT300, ":30V:", ":30X:", "T13 30X"),
        (MT300, ":15A:", ":15:", "T13 15"),
        (MT304, ":83J:", ":22C:ALDRF00968CCPXF0\n:83J:", "T13 22C"),
        (MT300, "-}", ":22N:UTI\n-}", "T13 22N"),
        (MT300, "-}", ":15F:\n-}", "C32 21H"),
        (MT300, "-}", ":15C:\n-}", ""),
        (MT300, "-}", ":15E:\n-}", "C98 15E"),
        (FULL300, ":22N:UTI0002\n", "", "C32 22N"),
        (FULL300, ":22R:UTI0000B\n", "", "C32 22R"),
        (FULL300, ":16A:2", ":16A:3", "D96 16A"),
        (FULL304, ":22M:DOGWOOD01\n", "", "C32 22M"),
    ],
    ids=range(16),
)
def test_structure(text, old, new, expected):
    assert faults(changed(text, old, new)) == expected


def test_lines_count_from_the_top_of_the_file_past_fields_of_several_lines():
    text = f"{MT304}\n\n{changed(FULL300, ':30V:20261120', ':30V:20261131')}"
    (finding,) = findings(text)
    assert text.split("\n")[finding.line - 1] == ":30V:20261131"


def as_in_the_2014_circular(text):
    """The defects of the samples in the clearing house's circular, on messages of our own."""
    text = changed(text, ":30V:20261120", ":30V:20261122")
    if "I300" in text:
        text = changed(text, "AXXX0000000000", "AXXX000000000")
        return changed(text, ":87A:ALDRDEF0XXX", ":87A:ALDRDEFXXX")
    text = changed(text, ":83J:/NAME/NA", ":83D:NA")
    text = changed(text, ":57A:CLSBUS33XXX", ":57A:AGNTGB2XXX")
    return changed(text, ":15C:\n:72:/BNF/\n//FUTURES", ":72:/BNF/ //OPTIONS (FUTURES)")


def test_the_defects_of_the_2014_samples_are_all_found_and_nothing_else():
    assert faults(as_in_the_2014_circular(MT300)) == "H01 block 1, T27 87A, WEEKEND 30V"
    assert faults(as_in_the_2014_circular(MT304)) == "T13 83D, WEEKEND 30V, T27 57A, C32 15C"
