"""How a page writes times and amounts."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from jinja2 import pass_context
from jinja2.runtime import Context

from settlement.domain.money import Money, minor_units


def _local(context: Context, moment: datetime) -> datetime:
    zone: ZoneInfo = context["pulse"].zone
    return moment.astimezone(zone)


@pass_context
def when(context: Context, moment: datetime, seconds: bool = False) -> str:
    local = _local(context, moment)
    this_year = local.year == _local(context, context["pulse"].now).year
    return local.strftime(f"%a %d %b{'' if this_year else ' %Y'} %H:%M{':%S' * seconds} %Z")


@pass_context
def local(context: Context, moment: datetime, form: str) -> str:
    return _local(context, moment).strftime(form)


def day(value: date) -> str:
    return f"{value:%a %d %b %Y}"


def span(length: timedelta | int) -> str:
    """Rounded down, so that a countdown never promises more time than there is."""
    seconds = abs(int(length.total_seconds() if isinstance(length, timedelta) else length))
    minutes, hours, days = seconds // 60 % 60, seconds // 3600 % 24, seconds // 86400
    if days:
        return f"{days} d {hours} h"
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min" if minutes else f"{seconds} s"


def figure(money: Money) -> str:
    """Always with the currency's decimals, so that a column lines up."""
    return f"{money.amount:,.{minor_units(money.currency)}f}"


def euros(amount: Decimal) -> str:
    return f"{amount:,.2f}"


def exact(value: Decimal) -> str:
    """A price or a size, with the decimals that it has."""
    return f"{value:,f}"


def number(value: int) -> str:
    return f"{value:,}"


def percent(part: Decimal, whole: Decimal) -> str:
    return f"{100 * part / whole:.2f}%"


def visible(text: str) -> str:
    """A raw message, with its control characters shown in place of obeyed."""
    lines = text.replace("\r\n", "\n")
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in lines)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


FILTERS = {
    each.__name__: each
    for each in (when, local, day, span, figure, euros, exact, number, percent, visible, sentence)
}
