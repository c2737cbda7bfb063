"""Small books, written as rows of the positions file, and a strategy that draws balanced ones."""

from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from hypothesis import strategies as st

from settlement.domain.fx.book import Book, ExerciseRequest, Position, Series, Threshold
from settlement.domain.fx.settings import Settings
from settlement.domain.members import Member

E = date(2026, 11, 18)
MEMBERS = {
    member.id: member
    for member in (
        Member("ALDFR", "Alder Bank", "ALDFR", "ALDRDEF0XXX", "direct"),
        Member("BIRLO", "Birch Securities", "BIRLO", "BIRCGB20XXX", "direct"),
        Member("CEDZH", "Cedar Privatbank", "CEDZH", "CEDRCHZ0XXX", "direct"),
        Member("GUMFR", "Gum Tree Trading", "ALDFR"),
    )
}
PRICES = {"FCEU": "1.09680", "FCEF": "0.92430", "FCPU": "1.31684", "FCUY": "159.418"}
RATES = {"USD": "1.1014", "GBP": "0.8345", "CHF": "0.9244", "JPY": "175.78"}


def decimals(texts):
    return {key: Decimal(text) for key, text in texts.items()}


def at(clock, day=E):
    return datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=ZoneInfo("Europe/Berlin"))


def series(text):
    product, *option = text.split()
    return Series(product, option[0], Decimal(option[1])) if option else Series(product)


def position(row):
    """`ALDFR P1 OCEU C 1.085 50 0`"""
    member, account, *contract, long, short = row.split()
    return Position(member, account, series(" ".join(contract)), int(long), int(short))


def request(row):
    """`15:20 ALDFR P1 OCEU C 1.085 abandon 10`"""
    clock, member, account, *contract, action, quantity = row.split()
    wanted = series(" ".join(contract))
    return ExerciseRequest(at(clock), member, account, wanted, action, int(quantity))


def settings(**sections):
    return Settings(ccp={"bic": "CCPXDEF0XXX"}, provider={"bic": "PROVDEF0XXX"}, **sections)


def book(*rows, requests=(), **changes):
    plain = Book(
        month="2026-11",
        settings=settings(),
        members=MEMBERS,
        accounts=(),
        positions=[position(row) for row in rows],
        prices=decimals(PRICES),
        rates={date(2026, 11, day): decimals(RATES) for day in range(2, 19)},
        exercises=[request(row) for row in requests],
    )
    return replace(plain, **changes)


HOLDERS = st.tuples(st.sampled_from(sorted(MEMBERS)), st.sampled_from(["P1", "M1", "A1"]))
SERIES = st.sampled_from(
    [
        *map(series, PRICES),
        *(series(f"OCEU {kind} {strike}") for kind in "CP" for strike in ("1.085", "1.1")),
        *map(series, ["OCUY C 159", "OCUY P 160.5", "OCEF P 0.93"]),
    ]
)


@st.composite
def books(draw, most_contracts=10**5, most_trades=25):
    """Each drawn trade has a buyer and a seller, so the book balances."""
    size = st.integers(1, min(9, most_contracts)) | st.integers(1, most_contracts)
    trades = st.tuples(HOLDERS, HOLDERS, SERIES, size)
    held = {}
    for buyer, seller, contract, n in draw(st.lists(trades, min_size=1, max_size=most_trades)):
        held.setdefault((*buyer, contract), [0, 0])[0] += n
        held.setdefault((*seller, contract), [0, 0])[1] += n
    positions = [Position(*key, *sides) for key, sides in held.items()]
    longs = [p for p in positions if p.long and p.series.put_call]
    requests = [
        ExerciseRequest(
            at(draw(st.sampled_from(["15:10", "16:00", "16:01"]))),
            *p[:3],
            draw(st.sampled_from(["exercise", "abandon"])),
            draw(st.integers(1, p.long + 1)),
        )
        for p in longs
        for _ in range(draw(st.integers(0, 3)))
    ]
    choosy = sorted(draw(st.sets(HOLDERS, max_size=3)))
    return book(
        month=draw(st.sampled_from(["2026-11", "2026-11", "2026-06"])),
        positions=positions,
        exercises=requests,
        thresholds=[Threshold(*holder, "OCEU", Decimal(500)) for holder in choosy],
    )
