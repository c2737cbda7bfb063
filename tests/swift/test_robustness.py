"""Limits of size, and input that nobody meant."""

import resource

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from settlement.swift import FinError, parse
from settlement.swift.decoding import MAX_FILE, MAX_MESSAGE, MAX_MESSAGES
from tests.support import fxsettle
from tests.swift.invariants import check_any_input
from tests.swift.samples import FULL300, FULL304, MT300, NAK, changed, faults


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (512 << 20, 512 << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


def test_a_huge_file_is_refused_without_being_read(tmp_path):
    with (tmp_path / "huge.fin").open("wb") as file:
        file.truncate(64 * MAX_FILE)
    result = fxsettle("swift", "validate", tmp_path / "huge.fin", preexec_fn=capped)
    assert (result.returncode, "limit of 16 MiB" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("start", "unit"), [(MT300[:-2], ":72:A\n"), ("", "{"), ("{3:", "{108:A}")]
)
def test_an_endless_message_is_refused_under_a_cap_on_memory_and_time(start, unit):
    text = start + unit * (MAX_FILE // 2 // len(unit))
    result = fxsettle("swift", "validate", "-", input=text, preexec_fn=capped)
    assert (result.returncode, "limit of 100,000 characters" in result.stderr) == (1, True)


def test_a_well_formed_message_has_the_same_limit():
    assert parse(changed(MT300, "NEWT", "A" * (MAX_MESSAGE - len(MT300))))
    with pytest.raises(FinError, match="100,000 characters"):
        parse(changed(MT300, "NEWT", "A" * MAX_MESSAGE))


def test_the_number_of_messages_is_limited():
    with pytest.raises(FinError, match="100,000 messages"):
        parse("{1:}{2:}{4:\n-}" * (MAX_MESSAGES + 1))


def test_the_number_of_trailing_blocks_is_limited():
    with pytest.raises(FinError, match="limit of 10 blocks"):
        parse(MT300 + "{5:" * 11)


def test_a_text_of_countless_fields_gets_one_finding():
    assert faults(changed(MT300, "-}", ":57A:\n" * 10_000 + "-}")) == "M50 block 4"


PIECES = st.sampled_from(
    ["", *"{}:-\n$/,0²\x1b", "{4:", "{1:F01", "-}", "\n:15A:", "\n:57J:", "\n> "]
)


@settings(max_examples=150)
@given(st.sampled_from([MT300, FULL300, FULL304, NAK + MT300]), st.data())
def test_no_damage_crashes_the_reader_or_loses_text(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(PIECES) + text[at + data.draw(st.integers(0, 12)) :]
    check_any_input(text)
