"""CE051: each instruction with its status, split between the clearing member and its NCMs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import partial
from itertools import groupby
from operator import attrgetter

from settlement.domain.fx.book import Book
from settlement.domain.fx.netting import Net, by_clearing_member
from settlement.domain.money import plain
from settlement.reports.writer import Record, Report, Writer, report

ZERO_NET = "zero_net"
_FIELDS = "membExchIdCod", "dlvCurrTypCod", "currTypCod", "exchRat5", "baseFxAmnt", "quoteFxAmnt"


def ce051(
    book: Book,
    nets: Iterable[Net],
    day: date,
    statuses: Mapping[str, str],
    production: bool = False,
) -> Iterator[Report]:
    """`statuses` has one for each instruction, by its reference."""
    grouped = by_clearing_member(nets)
    for member in book.clearing_members:
        body = partial(_body, book, member.id, grouped[member.id], statuses)
        yield report("CE051", book, member, day, production, body)


def _body(
    book: Book, member: str, nets: list[Net], statuses: Mapping[str, str], xml: Writer
) -> None:
    record = Record("ce051RecTrans", *_FIELDS)
    with xml.group("ce051Grp"):
        xml.record("ce051KeyGrp", membClgIdCod=member)
        for pair, of_pair in groupby(nets, attrgetter("pair")):
            with xml.group("ce051Grp10", ccyPair=pair):
                for net in of_pair:
                    with xml.group("ce051Grp11", **_heading(net, statuses)):
                        for share in _shares(net, book.settings.pairs[pair].contract_size):
                            xml.write(record.filled(*share))


def _heading(net: Net, statuses: Mapping[str, str]) -> dict[str, str]:
    reference = net.instruction.reference if net.instruction else ""
    return {
        "trnValDat": str(net.value_date),
        **({"transRef": reference} if reference else {}),
        "trnTyp": net.kind,
        "trnStatus": statuses[reference] if reference else ZERO_NET,
        "netBaseFxAmnt": net.base.plain,
        "netQuoteFxAmnt": net.quote.plain,
    }


def _shares(net: Net, contract_size: int) -> Iterator[tuple[str, ...]]:
    amounts: Counter[str] = Counter()
    for series, positions in net.delivered.items():
        per_long = series.direction * contract_size
        for member, _, _, long, short in positions:
            amounts[member] += (long - short) * per_long
    base, quote, rate = net.base.currency, net.quote.currency, f"{net.rate:f}"
    for member, amount in sorted(amounts.items()):
        yield member, base, quote, rate, str(amount), plain(-amount * net.rate, quote)
