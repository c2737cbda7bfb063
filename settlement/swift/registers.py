"""ISO currencies and countries, loaded when the first message is validated."""

from datetime import date
from functools import cache
from typing import NamedTuple

METALS = frozenset(("XAU", "XAG", "XPD", "XPT"))


class Lifetime(NamedTuple):
    first: date = date.min
    last: date = date.max


# pycountry knows only the currencies of the day of its release. These have come or gone since the
# end of 2001, by the dates of Unicode CLDR. One that gave way to the euro ends with its last day in
# the banks' books, though its notes went on for some weeks.
LIFETIMES = {
    **dict.fromkeys(
        ("ATS", "BEF", "DEM", "ESP", "FIM", "FRF", "GRD", "IEP", "ITL", "LUF", "NLG", "PTE"),
        Lifetime(last=date(2001, 12, 31)),
    ),
    "AFA": Lifetime(last=date(2002, 12, 31)),
    "AFN": Lifetime(first=date(2002, 10, 7)),
    "ANG": Lifetime(last=date(2025, 6, 30)),
    "AZM": Lifetime(last=date(2006, 12, 31)),
    "AZN": Lifetime(first=date(2006, 1, 1)),
    "BGN": Lifetime(last=date(2025, 12, 31)),
    "BYN": Lifetime(first=date(2016, 7, 1)),
    "BYR": Lifetime(last=date(2017, 1, 1)),
    "CSD": Lifetime(last=date(2006, 10, 25)),
    "CUC": Lifetime(last=date(2021, 6, 1)),
    "CYP": Lifetime(last=date(2007, 12, 31)),
    "EEK": Lifetime(last=date(2010, 12, 31)),
    "GHC": Lifetime(last=date(2007, 12, 31)),
    "GHS": Lifetime(first=date(2007, 7, 3)),
    "HRK": Lifetime(last=date(2022, 12, 31)),
    "LTL": Lifetime(last=date(2014, 12, 31)),
    "LVL": Lifetime(last=date(2013, 12, 31)),
    "MGF": Lifetime(last=date(2004, 12, 31)),
    "MRO": Lifetime(last=date(2018, 6, 30)),
    "MRU": Lifetime(first=date(2018, 1, 1)),
    "MTL": Lifetime(last=date(2007, 12, 31)),
    "MZM": Lifetime(last=date(2006, 12, 31)),
    "MZN": Lifetime(first=date(2006, 7, 1)),
    "ROL": Lifetime(last=date(2006, 12, 31)),
    "RON": Lifetime(first=date(2005, 7, 1)),
    "RSD": Lifetime(first=date(2006, 10, 25)),
    "SDD": Lifetime(last=date(2007, 6, 30)),
    "SDG": Lifetime(first=date(2007, 1, 10)),
    "SIT": Lifetime(last=date(2006, 12, 31)),
    "SKK": Lifetime(last=date(2008, 12, 31)),
    "SLE": Lifetime(first=date(2022, 7, 1)),
    "SLL": Lifetime(last=date(2023, 12, 31)),
    "SRD": Lifetime(first=date(2004, 1, 1)),
    "SRG": Lifetime(last=date(2003, 12, 31)),
    "SSP": Lifetime(first=date(2011, 7, 18)),
    "STD": Lifetime(last=date(2017, 12, 31)),
    "STN": Lifetime(first=date(2018, 1, 1)),
    "TMM": Lifetime(last=date(2009, 1, 1)),
    "TMT": Lifetime(first=date(2009, 1, 1)),
    "TRL": Lifetime(last=date(2005, 12, 31)),
    "TRY": Lifetime(first=date(2005, 1, 1)),
    "VEB": Lifetime(last=date(2008, 6, 30)),
    "VEF": Lifetime(first=date(2008, 1, 1), last=date(2018, 8, 20)),
    "VES": Lifetime(first=date(2018, 8, 20)),
    "XAD": Lifetime(first=date(2025, 5, 12)),
    "XCG": Lifetime(first=date(2025, 3, 31)),
    "YUM": Lifetime(last=date(2002, 5, 15)),
    "ZMK": Lifetime(last=date(2013, 1, 1)),
    "ZMW": Lifetime(first=date(2013, 1, 1)),
    "ZWD": Lifetime(last=date(2008, 8, 1)),
    "ZWG": Lifetime(first=date(2024, 6, 25)),
    "ZWL": Lifetime(first=date(2009, 2, 2), last=date(2024, 8, 31)),
    "ZWR": Lifetime(first=date(2008, 8, 1), last=date(2009, 2, 2)),
}


@cache
def currencies() -> frozenset[str]:
    """Those of today and those that have been withdrawn."""
    import pycountry

    return frozenset(currency.alpha_3 for currency in pycountry.currencies).union(LIFETIMES)


@cache
def countries() -> frozenset[str]:
    import pycountry

    # Kosovo has BICs but no ISO 3166 code.
    return frozenset(country.alpha_2 for country in pycountry.countries) | {"XK"}
