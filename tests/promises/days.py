"""The checker's own calendar, and each currency's hours."""

from datetime import date, datetime, time, timedelta
from functools import cache
from itertools import count
from zoneinfo import ZoneInfo

from holidays import country_holidays, financial_holidays

FRANKFURT = ZoneInfo("Europe/Berlin")
DAY = timedelta(days=1)
NOTICE, NO_FAULT_NOTICE = timedelta(minutes=30), timedelta(hours=2)
CUT_OFFS = {
    "EUR": ("18:00", "Europe/Berlin"),
    "CHF": ("18:00", "Europe/Zurich"),
    "GBP": ("18:00", "Europe/London"),
    "USD": ("18:45", "America/New_York"),
    "JPY": ("21:00", "Asia/Tokyo"),
    "AUD": ("22:00", "Australia/Sydney"),
    "NZD": ("08:30", "Pacific/Auckland"),  # on the next day
}


def at(day, clock, zone=FRANKFURT):
    return datetime.combine(day, time.fromisoformat(clock), zone)


def day_of(moment):
    return moment.astimezone(FRANKFURT).date()


@cache
def _holidays(currency, year):
    def land(code, part=None, categories=None):
        return set(country_holidays(code, part, year, categories=categories))

    match currency:
        case "USD":
            return set(financial_holidays("XFED", years=year))
        case "GBP":
            return land("GB", "ENG")
        case "CHF":
            return land("CH", "ZH") | {date(year, 1, 2)}
        case "JPY":
            return land("JP", None, ("public", "bank"))
        case "AUD":
            return land("AU", "NSW", ("public", "bank"))
        case "NZD":
            return land("NZ", "WGN") | land("NZ", "AUK")
    return {*financial_holidays("XECB", years=year), date(year, 12, 24), date(year, 12, 31)}


def is_open(day, currency="EUR"):
    """At the exchange, and in that currency."""
    return day.weekday() < 5 and not any(day in _holidays(x, day.year) for x in (currency, "EUR"))


def eve_of(value_date):
    """S-1."""
    return next(day for n in count(1) if is_open(day := value_date - n * DAY))


def cut_off(day, currency):
    clock, zone = CUT_OFFS[currency]
    return at(day + DAY * (currency == "NZD"), clock, ZoneInfo(zone)).astimezone(FRANKFURT)


def can_be_paid(day, currency, moment):
    return is_open(day, currency) and moment < cut_off(day, currency)


def first_value_date(earliest, currency, moment):
    return next(day for n in count() if can_be_paid(day := earliest + n * DAY, currency, moment))


def due(value_date, currency, told, at_fault):
    """The value date and the due time of a debit of which the member is told at that moment."""
    days = (day for n in count() if is_open(day := value_date + n * DAY, currency))
    if not at_fault:
        day = next(x for x in days if told + NO_FAULT_NOTICE <= cut_off(x, currency))
        return day, cut_off(day, currency)
    day = next(x for x in days if told + NOTICE <= min(cut_off(x, currency), at(x, "18:00")))
    return day, max(at(day, "10:00"), told + NOTICE)
