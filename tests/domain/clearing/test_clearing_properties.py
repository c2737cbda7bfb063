"""What holds for any trades at any prices."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, date, timedelta
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from settlement.domain.clearing.book import ClearingBook, clear_period
from settlement.domain.clearing.delivery import front_book
from settlement.domain.clearing.inputs import GivenPrice, Market
from settlement.domain.clearing.instruments import Account, Contract, Instrument
from settlement.domain.clearing.transactions import Transaction
from settlement.domain.clearing_settings import ClearingSettings, TermSettings
from settlement.domain.fx.netting import run_expiry
from settlement.intake.clearing import read_clearing_book
from tests.clearing_books import CLEARING_BOOK

WORKED = read_clearing_book(CLEARING_BOOK).book.exchange
FEES = TermSettings(transaction_fee="0.013", maintenance_fee="0.0007", block_minimum=5)
EXCHANGE = replace(
    WORKED,
    # A size at which values must be rounded.
    contracts=[Contract("FIDX", "future", "CHF", Decimal("2.345"), Decimal("0.01"))],
    settings=WORKED.settings.model_copy(
        update={"clearing": ClearingSettings(terms={"future": FEES, "fx_future": FEES})}
    ),
)
# Both kinds of future end, and so does the month.
DAYS = ClearingBook(EXCHANGE).days(date(2026, 11, 16), date(2026, 11, 30))
FCEU, FCEY = Instrument("FCEU", "2026-11"), Instrument("FCEY", "2026-11")
TICKS = {  # a price is about 20,000 of these
    FCEU: Decimal("0.00005"),
    FCEY: Decimal("0.009"),
    Instrument("FCEU", "2026-12"): Decimal("0.00005"),
    Instrument("OCEU", "2026-11", "P", Decimal("1.00")): Decimal("0.00001"),
    Instrument("FIDX", "2026-11"): Decimal("0.01"),
}
ACCOUNTS = [Account(member, "P1") for member in ("ALDFR", "GUMFR", "BIRLO", "CEDZH")]
ticks = st.integers(19_000, 21_000)


@st.composite
def books(draw, types=("book", "book", "block", "transfer")):
    start, transactions = EXCHANGE.run_time(date(2026, 11, 13)).astimezone(UTC), []
    for number in range(draw(st.integers(1, 25))):
        instrument, type = draw(st.sampled_from(list(TICKS))), draw(st.sampled_from(types))
        price = draw(ticks) * TICKS[instrument] * (type != "transfer")
        time = start + timedelta(hours=draw(st.integers(10, 28)) * 5)
        sides = [draw(x) for _ in range(2) for x in (st.sampled_from(ACCOUNTS), st.booleans())]
        quantity = draw(st.integers(1, 20))
        transactions.append(
            Transaction(time, f"T{number}", type, instrument, quantity, price, *sides)
        )
    random = draw(st.randoms(use_true_random=True))
    markets = {
        day: Market([GivenPrice(x, random.randint(19_000, 21_000) * t) for x, t in TICKS.items()])
        for day in DAYS
    }
    return ClearingBook(EXCHANGE, transactions=transactions, markets=markets)


def cleared(book, first=DAYS[0], last=DAYS[-1]):
    return list(clear_period(book, first, last))


@settings(max_examples=25)
@given(books())
def test_the_ccp_is_flat_each_day_and_currency_apart_from_fees(book):
    for day in cleared(book):
        totals, interest = Counter(), Counter()
        for owed in day.obligations:
            totals[owed.currency] += owed.amount + owed.fees
        for position in (*day.state.positions, *day.state.ended):
            interest[position.instrument] += position.long - position.short
        assert not any(totals.values()) and not any(interest.values())
        assert sum(x.fees for x in day.obligations) == sum(fee.amount for fee in day.fees)


@settings(max_examples=25)
@given(books(types=("book", "block")))
def test_a_futures_cash_and_its_delivery_add_up_to_the_trade_at_its_own_price(book):
    book = replace(
        book, transactions=[x for x in book.transactions if x.instrument in (FCEU, FCEY)]
    )
    days, moved, agreed = cleared(book), Counter(), Counter()
    for line in (line for day in days for line in day.cash if line.kind != "fees"):
        moved[line.clearing_member, line.currency] += line.amount
    (expiry,) = (day for day in days if day.day == date(2026, 11, 18))
    for each in run_expiry(front_book(EXCHANGE, expiry.state, {}, ())).instructions:
        moved[each.clearing_member, each.receive.currency] += each.receive.amount
        moved[each.clearing_member, each.pay.currency] -= each.pay.amount
    refused = {refusal.transaction for day in days for refusal in day.refusals}
    for trade in set(book.transactions) - refused:
        quote = "USD" if trade.instrument == FCEU else "JPY"
        for account, sign in (trade.buyer, 1), (trade.seller, -1):
            base = sign * trade.quantity * 100_000
            agreed[EXCHANGE.clearer(account.member), "EUR"] += base
            agreed[EXCHANGE.clearer(account.member), quote] -= base * trade.price
    assert moved == agreed


@settings(max_examples=25)
@given(books(), st.randoms(use_true_random=False))
def test_the_order_of_rows_changes_nothing(book, random):
    def shuffled(rows):
        return random.sample(list(rows), len(rows))

    markets = {day: Market(shuffled(market.prices)) for day, market in book.markets.items()}
    other = replace(book, transactions=shuffled(book.transactions), markets=markets)
    assert cleared(other) == cleared(book)


@settings(max_examples=25)
@given(books(), st.integers(1, 4))
def test_clearing_in_two_halves_gives_what_clearing_in_one_does(book, cut):
    first = cleared(book, last=DAYS[cut - 1])
    state = first[-1].state
    rest = replace(book, positions=state.positions[::-1], accrued_fees=state.fees)
    assert first + cleared(rest, first=DAYS[cut]) == cleared(book)
