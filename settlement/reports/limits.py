"""CE055: the projected settlement amount, the limits and the excess over each."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial

from settlement.domain.fx.book import Book
from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.limits import Exposure
from settlement.domain.fx.netting import Net
from settlement.domain.money import EUR
from settlement.reports.writer import Report, Writer, report


def ce055(
    book: Book, exposures: Iterable[Exposure], day: date, production: bool = False
) -> Iterator[Report]:
    for exposure in exposures:
        if exposure.day != day:
            raise ValueError(f"the exposure of {exposure.day} cannot be reported as {day}'s")
        member = book.members[exposure.clearing_member]
        yield report("CE055", book, member, day, production, partial(_body, book, exposure))


def _body(book: Book, exposure: Exposure, xml: Writer) -> None:
    calendar = Calendar.of(book.settings)
    with xml.group(
        "ce055Grp",
        rptEffDat=str(exposure.day),
        nextExpDat=str(calendar.expiry(book.month)),
        nextStlmDat=str(calendar.settlement_day(book.month)),
    ):
        xml.record("ce055KeyGrp", membClgIdCod=exposure.clearing_member)
        with xml.group(
            "ce055Rec",
            projStlmAmnt=f"{exposure.exposure_eur:f}",
            brchLevel=str(exposure.breach),
            fxRatDat=str(exposure.rate_day),
        ):
            _limits(exposure, xml)
            _currencies(exposure, xml)
            for net in exposure.nets:
                _detail(book, exposure, net, xml)


def _limits(exposure: Exposure, xml: Writer) -> None:
    for number in (1, 2):
        xml.record(
            "limitRec",
            limitLevel=str(number),
            limitAmnt=f"{exposure.limit(number):.2f}",
            limitFromDat=str(exposure.enforceable_from(number)),
            limitEnforced="Y" if exposure.enforces(number) else "N",
            excessAmnt=f"{exposure.excess_over(number):.2f}",
        )


def _currencies(exposure: Exposure, xml: Writer) -> None:
    for short in exposure.net_short:
        xml.record("netShortRec", currTypCod=short.currency, netShortAmnt=short.plain)
    paid = (net.quote if net.contracts > 0 else net.base for net in exposure.nets if net.contracts)
    for currency in sorted({money.currency for money in paid} - {EUR}):
        rate = exposure.valuation.per_eur[currency].normalize()
        xml.record("fxRatesRec", ccyPair=f"{EUR}/{currency}", exchRat5=f"{rate:f}")


def _detail(book: Book, exposure: Exposure, net: Net, xml: Writer) -> None:
    listing, pay = book.settings.pairs[net.pair], net.pay
    xml.record(
        "futStlmtDtlsRec",
        prodId=listing.future if net.kind == "futures" else listing.option,
        stlmRat=f"{net.rate:f}",
        netQty=str(net.contracts),
        currTypCod=pay.currency,
        payAmnt=pay.plain,
        payAmntEur=f"{exposure.valuation.total_eur([pay]):f}",
    )
