"""CE050: the positions that go to delivery, by account."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import groupby
from operator import attrgetter

from settlement.domain.fx.book import Book, Position, Series
from settlement.domain.fx.netting import ExpiryRun, Net, by_clearing_member
from settlement.domain.fx.products import Listing
from settlement.domain.money import plain
from settlement.reports.writer import Record, Report, Writer, report

_FIELDS = (
    *("prodId", "cntrClasCod", "cntrExpDat", "exchRat5"),
    *("lngQty", "shtQty", "baseFxAmnt", "quoteFxAmnt"),
)
_CLASSES = {"": "F", "C": "C", "P": "P"}

Accounts = dict[tuple[str, str], list[tuple[str, ...]]]


def ce050(book: Book, run: ExpiryRun, production: bool = False) -> Iterator[Report]:
    nets = by_clearing_member(run.nets)
    for member in book.clearing_members:
        body = partial(_body, book, run.trade_date, member.id, nets[member.id])
        yield report("CE050", book, member, run.trade_date, production, body)


def _body(book: Book, expiry: date, member: str, nets: list[Net], xml: Writer) -> None:
    with xml.group("ce050Grp"):
        xml.record("ce050KeyGrp", membClgIdCod=member)
        for pair, of_pair in groupby(nets, attrgetter("pair")):
            listing = book.settings.pairs[pair]
            with xml.group("ce050Grp1", dlvCurrTypCod=listing.base, currTypCod=listing.quote):
                _write_accounts(xml, _accounts(of_pair, listing, expiry))


def _accounts(nets: Iterable[Net], listing: Listing, expiry: date) -> Accounts:
    accounts: Accounts = defaultdict(list)
    for net in nets:
        for series, positions in net.delivered.items():
            _add(accounts, series, positions, net.rate, listing, expiry)
    return accounts


def _add(
    accounts: Accounts,
    series: Series,
    positions: Iterable[Position],
    rate: Decimal,
    listing: Listing,
    expiry: date,
) -> None:
    contract = series.product, _CLASSES[series.put_call], str(expiry), f"{rate:f}"
    per_long = series.direction * listing.contract_size
    quote = listing.quote
    for member, account, _, long, short in positions:
        base = (long - short) * per_long
        amounts = str(base), plain(-base * rate, quote)
        accounts[member, account].append((*contract, str(long), str(short), *amounts))


def _write_accounts(xml: Writer, accounts: Accounts) -> None:
    record = Record("ce050Grp4", *_FIELDS)
    for member, keys in groupby(sorted(accounts), lambda key: key[0]):
        with xml.group("ce050Grp2", membExchIdCod=member):
            for key in keys:
                with xml.group("ce050Grp3", acctTypGrp=key[1]):
                    for values in accounts[key]:
                        xml.write(record.filled(*values))
