"""A book whose deliveries could not be written or stored is refused, and no other."""

import pytest

from settlement.domain.fx.references import instruction_reference, message_reference
from settlement.intake import deliveries
from settlement.intake.limits import POSITION_ROWS
from settlement.service.delivery.fin_messages import name_of
from tests.intake.books import POSITIONS
from tests.support import fxsettle

BILLION = 999_999_999


def hold(book, *rows, prices=None):
    """Each row is a member, a series as `FCEU,,` or `OCEU,C,1.1`, its long and its short."""
    lines = [
        f"{member},A{number},{series.replace(',', ',2026-11,', 1)},{long},{short}"
        for number, (member, series, long, short) in enumerate(rows)
    ]
    book.write("positions.csv", "\n".join([POSITIONS, *lines]))
    book.remove("exercises", "thresholds")
    if prices is not None:
        book.write("prices.csv", f"product,price\n{prices}\n")


def opposite(series, contracts):
    return ("ALDFR", series, contracts, 0), ("DOGNY", series, 0, contracts)


def add_pair(book, pair, more=""):
    product = f'[[products]]\npair = "{pair}"\nfuture = "FNEW"\noption = "ONEW"\n{more}'
    closed = f"[calendar.closed]\n{pair[4:]} = []"
    book.append("settlement.toml", f"{product}\n{closed}")


def nets(book, tmp_path):
    arguments = "--expiry", "2026-11", "--out", tmp_path / "out", "--confirm-prices"
    result = fxsettle("net", book.folder, *arguments)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("command", ["check", "load", "net", "simulate"])
def test_every_command_refuses_it_before_anything_is_written(book, tmp_path, command):
    hold(book, ("ALDFR", "FCUY,,", 0, 0), ("GUMFR", "FCUY,,", 1, 1), *opposite("FCUY,,", 7_000_000))
    out = tmp_path / "out"
    options = {"check": (), "load": ("--database", out)}.get(command, ("--out", out))
    result = fxsettle(command, book.folder, "--expiry", "2026-11", *options)
    assert result.returncode == 1
    assert (
        "positions.csv, line 4: the net of ALDFR in USD/JPY futures at 159.418 comes to 7,000,000 "
        "contracts, and JPY 111,592,600,000,000 is longer than the 15 characters, with the comma, "
        "that an MT300 has for an amount. Look for a mistyped quantity"
    ) in " ".join(result.stderr.split())
    assert not out.exists()


def test_the_longest_amount_passes_and_one_contract_more_does_not(book, tmp_path):
    hold(book, *opposite("FCUY,,", 6_272_817))
    nets(book, tmp_path)
    hold(book, *opposite("FCUY,,", 6_272_818))
    assert [fault.line for fault in book.faults()] == [2, 3]


def test_ncms_add_to_their_clearers_net_and_take_from_it(book):
    sellers = ("DOGNY", "FCUY,,", 0, 4_000_000), ("ELMPA", "FCUY,,", 0, 4_000_000)
    hold(book, ("ALDFR", "FCUY,,", 3_000_000, 0), ("GUMFR", "FCUY,,", 5_000_000, 0), *sellers)
    assert book.fault().startswith("positions.csv, line 3: the net of ALDFR")
    hold(book, ("ALDFR", "FCUY,,", BILLION, 0), ("GUMFR", "FCUY,,", 0, BILLION))
    assert book.warnings() == []


def test_the_base_leg_is_refused_even_without_a_price(book):
    hold(book, *opposite("FCEP,,", BILLION), *opposite("FCEP,,", 1), prices="")
    assert "EUR 100,000,000,000,000 is longer" in book.faults(need_prices=False)[0].problem


def test_a_price_from_trades_counts(book):
    hold(book, *opposite("FCUY,,", 7_000_000), prices="")
    assert book.read(need_prices=False)
    book.write("trades.csv", "time,product,price,quantity\n2026-11-18T14:59:30,FCUY,159.418,1")
    assert "JPY 111,592,600,000,000" in book.faults()[0].problem


def test_decimals_take_up_characters_only_if_the_amount_has_them(book, tmp_path):
    add_pair(book, "EUR/SEK", "contract_size = 1000")
    hold(book, *opposite("FNEW,,", 100_000_000), prices="FNEW,11.00001")
    nets(book, tmp_path)
    hold(book, *opposite("FNEW,,", 100_000_001))
    assert "SEK 1,100,001,011,000.01 is longer" in book.faults()[0].problem
    hold(book, *opposite("ONEW,C,11.00001", 100_000_000), prices="")
    assert "99,999,999 contracts" in book.faults(need_prices=False)[0].problem


def test_exercised_calls_and_assigned_puts_of_one_strike_add_up(book):
    puts = ("ALDFR", "OCUY,P,150", 0, 4_000_000), ("ELMPA", "OCUY,P,150", 4_000_000, 0)
    hold(book, *opposite("OCUY,C,150", 4_000_000), *puts)
    (warning,) = book.warnings()
    assert "ALDFR in USD/JPY options at 150.0 can come to 8,000,000 contracts" in warning
    book.write(
        "exercises.csv",
        "time,member,account,product,expiry,put_call,strike,action,quantity\n"
        "2026-11-18T15:30:00,ELMPA,A3,OCUY,2026-11,P,150,exercise,3000000",
    )
    assert "comes to 7,000,000 contracts" in book.fault()


def test_without_a_price_options_count_at_their_worst(book):
    hold(book, *opposite("OCUY,C,170", 7_000_000), prices="")
    assert "can come to 7,000,000" in book.faults(need_prices=False)[0].problem
    hold(book, ("ALDFR", "OCUY,C,170", BILLION, 0), ("GUMFR", "OCUY,C,170", 0, BILLION))
    assert book.read(need_prices=False)


def test_a_rate_must_fit_field_36(book, tmp_path):
    add_pair(book, "EUR/IDR", "decimals = 7")
    hold(book, *opposite("FNEW,,", 1), prices="FNEW,18000.1234560")
    nets(book, tmp_path)
    hold(book, *opposite("FNEW,,", 1), prices="FNEW,18000.1234567")
    assert book.fault().startswith("prices.csv, line 2, column price: the final settlement price")
    hold(book, *opposite("ONEW,C,17000.1234567", 1))
    assert "the strike of EUR/IDR, 17000.1234567, is longer than the 12" in book.fault()


def test_quotes_that_round_to_zero_give_no_price(book):
    hold(book, *opposite("FCEU,,", 1), prices="")
    book.write("quotes.csv", "time,product,bid,ask\n2026-11-18T14:59:30,FCEU,0.000001,0.000002")
    assert "rounds to zero" in book.fault(confirm_prices=True)


def test_nets_that_each_fit_must_also_add_up(book):
    hold(book, *(row for n in range(12) for row in opposite(f"OCUY,C,{140 + n}", 6_000_000)))
    total = "what all members pay can come to JPY 1,047,600,000,000,000"
    assert any(total in fault.problem for fault in book.faults())


def test_the_value_on_which_margin_is_held_must_fit_too(book):
    hold(book, *opposite("OCEU,C,1.085", 100_000), prices="FCEU,99999999")
    assert "at the final price, the EUR that" in book.faults(confirm_prices=True)[0].problem


def test_an_amount_beyond_exact_arithmetic_is_refused_like_any_other(book):
    add_pair(book, "EUR/SEK", "contract_size = 1_000_000_000_000_000_000")
    hold(book, *opposite("FNEW,,", BILLION), prices="FNEW,11.00001")
    assert "is longer than the 15 characters" in book.faults()[0].problem


@pytest.mark.parametrize("currency", ["CNH", "XAU", "CLF"])
def test_a_currency_that_cannot_be_sent_or_stored(book, currency):
    add_pair(book, f"EUR/{currency}")
    assert book.read()
    hold(book, *opposite("FNEW,,", 1), prices="FNEW,7.8")
    assert f"line 2, column product: FNEW delivers {currency}, which" in book.fault()


def test_the_references_can_number_an_instruction_for_every_position():
    last = instruction_reference("2026-11", POSITION_ROWS)
    longest = message_reference(last, "MT304")
    assert len(longest) <= 16
    assert name_of(longest).instruction == last


def test_a_usual_book_is_not_netted_to_find_out(book, monkeypatch):
    monkeypatch.delattr(deliveries, "_worst_cases")
    assert book.read()
