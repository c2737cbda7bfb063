"""Our own checks: the network lets these through, but the deal cannot settle as written."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from settlement.domain.money import Money, minor_units
from settlement.swift.reading import Reading
from settlement.swift.values import read_money, read_number


def check_deal(reading: Reading) -> None:
    if value_date := reading.sound("B/30V"):
        _check_value_date(reading, value_date)
    bought, sold = reading.sound("B1/32B"), reading.sound("B2/33B")
    if bought and sold:
        _check_amounts(reading, bought, sold)
        if "D1/32B" in reading.values and bought[:3] != sold[:3]:
            _check_split(reading, read_money(bought), read_money(sold))


def _check_value_date(reading: Reading, value_date: str) -> None:
    day = date.fromisoformat(value_date)
    if day.weekday() >= 5:
        name = "Saturday" if day.weekday() == 5 else "Sunday"
        reading.report("B/30V", "WEEKEND", f"the value date {day} is a {name}")
    if value_date < (reading.sound("B/30T") or ""):
        reading.report("B/30V", "DATES", f"the value date {day} is before the trade date")


def _check_amounts(reading: Reading, bought: str, sold: str) -> None:
    if bought[:3] == sold[:3]:
        reading.report("B2/33B", "PAIR", f"{sold[:3]} is both bought and sold")
    elif written := reading.sound("B/36"):
        _check_rate(reading, read_number(written), bought, sold)


def _check_rate(reading: Reading, rate: Decimal, bought: str, sold: str) -> None:
    """The message does not say which currency is the base, so either may be."""
    first, second = read_number(bought[3:]), read_number(sold[3:])
    if not (rate and first and second):
        reading.report("B/36", "RATE", "neither the rate nor an amount may be zero")
    elif first * rate != second and second * rate != first:
        base, quote = (bought, sold) if (first < second) == (rate > 1) else (sold, bought)
        if not (_agree(bought, sold, rate) or _agree(sold, bought, rate)):
            reading.report("B/36", "RATE", _disagreement(base, quote, rate))


def _agree(base: str, quote: str, rate: Decimal) -> bool:
    """Either amount may have been worked out from the other and rounded."""
    slack = max(_minor_unit(quote), _minor_unit(base) * rate)
    return abs(read_number(base[3:]) * rate - read_number(quote[3:])) < slack


def _minor_unit(amount: str) -> Decimal:
    return Decimal(1).scaleb(-minor_units(amount[:3]))


def _disagreement(base: str, quote: str, rate: Decimal) -> str:
    amount, written, currency = read_number(base[3:]), read_number(quote[3:]), quote[:3]
    return (
        f"the amounts disagree with the rate: {base[:3]} {amount:,f} at {rate:f} is "
        f"{currency} {amount * rate:,.{minor_units(currency)}f}, not {currency} {written:,f}"
    )


def _check_split(reading: Reading, bought: Money, sold: Money) -> None:
    """A currency of the deal that has no parts is paid whole."""
    sides, parts = reading.indexes("D1/17A"), reading.indexes("D1/32B")
    if len(sides) != len(parts) or not reading.faulty.isdisjoint(("D1/17A", "D1/32B")):
        return
    received: defaultdict[str, Decimal] = defaultdict(Decimal)
    first_parts: dict[str, int] = {}
    for side, index in zip(sides, parts, strict=True):
        part = read_money(reading.texts[index])
        received[part.currency] += part.amount if reading.texts[side] == "Y" else -part.amount
        first_parts.setdefault(part.currency, index)
    due = {bought.currency: bought, sold.currency: -sold}
    for currency, index in first_parts.items():
        if (total := Money(received[currency], currency)) != due.get(currency):
            reading.report_at(index, "32B", "SPLIT", _split_fault(total, due.get(currency)))


def _split_fault(total: Money, due: Money | None) -> str:
    if due is None:
        return f"this part is in {total.currency}, which the deal neither buys nor sells"
    return f"the parts do not add up: party A {_flow(total)} in them, but {_flow(due)} in the deal"


def _flow(received: Money) -> str:
    return f"pays {-received}" if received.amount < 0 else f"receives {received}"
