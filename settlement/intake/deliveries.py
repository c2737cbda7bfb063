"""Whether what a book would deliver can be written in the messages, and stored."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from operator import itemgetter

from settlement.domain.fx.book import Book, Position, Series
from settlement.domain.fx.capacity import Excess, Size, TooLarge, excesses
from settlement.domain.fx.instruction import Kind
from settlement.domain.fx.netting import run_expiry
from settlement.domain.fx.prices import final_price
from settlement.domain.fx.products import standard_listings
from settlement.domain.money import minor_units
from settlement.intake.faults import Findings, Place
from settlement.intake.market import Market
from settlement.intake.positions import Holdings

Prices = Mapping[str, Decimal]
Terms = tuple[str, Kind, Decimal | None]  # pair, kind, rate

_METALS = "XAU", "XAG", "XPD", "XPT"
_STORED_DECIMALS = 3


def check_currencies(book: Book, held: Holdings, findings: Findings) -> None:
    seen = {code for listing in standard_listings() for code in (listing.base, listing.quote)}
    for series, place in held.series.items():
        pair = book.settings.listings[series.product].pair
        for currency in sorted(set(pair.split("/")) - seen):
            seen.add(currency)
            if objection := objection_to(currency):
                findings.fault(
                    place._replace(column="product"),
                    f"{series.product} delivers {currency}, which {objection}",
                    f"Correct the pair {pair} under [[products]] in settlement.toml",
                )


def objection_to(currency: str) -> str:
    import pycountry  # it is slow to load, and most books have only the standard pairs

    if currency in _METALS or not pycountry.currencies.get(alpha_3=currency):
        return "is no ISO 4217 currency that an MT300 may carry"
    if minor_units(currency) > _STORED_DECIMALS:
        return f"has more than the {_STORED_DECIMALS} decimals that are stored"
    return ""


def check_sizes(book: Book, held: Holdings, market: Market, findings: Findings) -> None:
    """Each test is closer and slower than the one before, and a real book passes the first."""
    pairs = book.settings.pairs
    listings = {book.settings.listings[series.product] for series in held.series}
    prices = {each.pair: p for each in listings if (p := final_price(book, each)) is not None}
    if not excesses(_whole_market(book, held, prices), pairs, prices):
        return
    if not (possible := excesses(_worst_cases(book, held, prices), pairs, prices)):
        return
    # Without a price, nobody can say which options will lapse.
    faults = _of_the_run(book) if len(prices) == len(listings) else possible
    rows = _largest_rows(book, held, prices)
    for excess in faults or possible:
        size = excess.size
        place = Place(held.file, rows[size.clearing_member, (size.pair, size.kind, size.rate)])
        given = market.prices.get(pairs[size.pair].future)
        if excess.of_rate and size.kind == "futures" and given:
            place = given[0]._replace(column="price")
        if faults:
            findings.fault(place, excess.problem, excess.remedy)
        else:
            remedy = "It fits at these prices and requests, but a later book may be refused"
            findings.warn(place, excess.problem, remedy)


def _terms(book: Book, series: Series, prices: Prices) -> Terms:
    pair = book.settings.listings[series.product].pair
    if series.put_call:
        return pair, "options", series.strike
    return pair, "futures", prices.get(pair)


def _whole_market(book: Book, held: Holdings, prices: Prices) -> Iterator[Size]:
    """As if one member held every long and another every short. It reads no position."""
    contracts = Counter[Terms]()
    for series, open_interest in held.open_interest.items():
        contracts[_terms(book, series, prices)] += open_interest
    for terms, most in contracts.items():
        yield Size("", *terms, most, at_most=True)
        yield Size("", *terms, -most, at_most=True)


def _worst_cases(book: Book, held: Holdings, prices: Prices) -> Iterator[Size]:
    """Each clearing member's net in futures, and both ends of each net in options."""
    clearer = {member.id: member.clearing_member for member in book.members.values()}
    longs, shorts = Counter[tuple[str, Series]](), Counter[tuple[str, Series]]()
    for _, (member, _, series, long, short) in _in_file_order(held):
        longs[clearer[member], series] += long
        shorts[clearer[member], series] += short
    ends = Counter[tuple[str, Terms, int]]()
    for (member, series), long in longs.items():
        short, terms = shorts[member, series], _terms(book, series, prices)
        if not series.put_call:
            yield Size(member, *terms, long - short)
            continue
        # What is assigned within one clearing member cancels, so the others' side bounds its net.
        everybody, side = held.open_interest[series], series.direction
        ends[member, terms, side] += min(long, everybody - short)
        ends[member, terms, -side] += min(short, everybody - long)
    for (member, terms, side), most in ends.items():
        yield Size(member, *terms, side * most, at_most=True)


def _of_the_run(book: Book) -> Sequence[Excess]:
    try:
        run_expiry(book)
    except TooLarge as error:
        return error.excesses
    return ()


def _largest_rows(book: Book, held: Holdings, prices: Prices) -> dict[tuple[str, Terms], int]:
    """The line of the largest position in each net, which is the likeliest to be mistyped."""
    terms = {series: _terms(book, series, prices) for series in held.series}
    rows = sorted(_in_file_order(held), key=lambda row: max(row[1].long, row[1].short))
    return {
        (book.members[position.member].clearing_member, terms[position.series]): line
        for line, position in rows
    }


def _in_file_order(held: Holdings) -> list[tuple[int, Position]]:
    """With their lines. A fault then names the same row however the positions are kept."""
    return sorted(zip(held.lines, held.positions, strict=True), key=itemgetter(0))
