"""Contacts, the sign-off, other months, and prices that the close contradicts."""

import pytest

from settlement.domain.members import Contact
from settlement.intake import BookError, read_book, read_reference_data
from tests.support import copy_of_book


@pytest.fixture
def book(tmp_path):
    return copy_of_book(tmp_path)


def warnings(book):
    return [str(each) for each in read_book(book).warnings]


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "utf-16")])
def test_contacts_are_read_as_people_save_them(book, separator, encoding):
    text = "Member,Name,E-Mail,Phone\nbirlo, Night\x07  desk ,desk@example.org,'+44 20 7946 0001\n"
    (book / "Contacts.csv").write_text(text.replace(",", separator), encoding)
    expected = Contact("BIRLO", "Night desk", "", "+44 20 7946 0001", "desk@example.org")
    assert read_book(book).book.contacts == read_reference_data(book)[0].contacts == [expected]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("member,name\nBIRLO,Desk\nBIRL0,Desk\n", "line 3, column member: unknown member"),
        ("member,name\nBIRLO,Desk\nBIRLO,Desk\n", "repeated row"),
        ("who,number\nsomebody,1\n", "contacts.csv"),
    ],
)
def test_a_fault_in_the_contacts_stops_nothing_and_withdraws_nobody(book, text, words):
    (book / "contacts.csv").write_text(text)
    (warning,) = warnings(book)
    assert words in warning and "no contact is read" in warning
    assert not read_book(book).book.contacts


def test_a_table_of_contracts_is_not_taken_for_the_contacts(book):
    (book / "contracts.csv").write_text("product\n")
    assert [each.problem for each in read_book(book).warnings] == ["this file is not read"]


def test_a_sign_off_under_a_section_is_told_where_it_belongs(book):
    with (book / "settlement.toml").open("a") as file:
        file.write("sign_off = true\n")
    with pytest.raises(BookError, match="Move it to the top of the file"):
        read_book(book)


def test_other_months_are_counted_however_they_are_written(book):
    with (book / "positions.csv").open("a") as file:
        file.write("ALDFR,P2,FCEU,Dec-26,,,7,\nALDFR,P1,FCEU,2027-03,,,0,-\n")
    assert read_book(book).book.other_months == {"2026-12": 3}


@pytest.mark.parametrize(
    ("table", "row", "closing"),
    [
        ("trades", "price,quantity\n2026-11-18T14:59:30,FCEU,1.09900,5", "1.09900"),
        ("quotes", "bid,ask\n2026-11-18T15:00:00,FCEU,1.0990,1.0992", "1.09910"),
        ("trades", "price,quantity\n2026-11-18T14:59:30,FCEU,1.0968,5", None),
        ("trades", "price,quantity\n2026-11-18T14:59:00,FCEU,1.09900,5", None),
    ],
)
def test_a_given_price_that_the_close_contradicts_draws_a_warning(book, table, row, closing):
    (book / f"{table}.csv").write_text(f"time,product,{row}\n")
    told = f"is given as 1.09680, but the last minute's trades or quotes give {closing}"
    assert [told in each and "prices.csv, line" in each for each in warnings(book)] == (
        [True] if closing else []
    )
