"""Patterns for the commonest valid values. What matches one needs no closer look."""

import re
from collections.abc import Iterable
from functools import cache
from itertools import groupby

from settlement.domain.money import minor_units
from settlement.swift.registers import LIFETIMES, METALS, countries, currencies
from swift_templates.formats import BARRED_NARRATIVE_CODES, Content

# The 29th of February is left to the closer look.
MONTH_AND_DAY = (
    "(?:(?:0[1-9]|1[0-2])(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])(?:29|30)|(?:0[13578]|1[02])31)"
)


@cache
def plain_pattern(content: Content) -> re.Pattern[str]:
    timeless = currencies() - METALS - LIFETIMES.keys()
    whole = {code for code in timeless if minor_units(code) < 2}
    in_cents = timeless - whole
    barred = "|".join(BARRED_NARRATIVE_CODES)
    patterns = {
        "reference": "[0-9A-Za-z][0-9A-Za-z-]{0,15}",
        "date": f"20[0-9][0-9]{MONTH_AND_DAY}",
        "rate": "[0-9]{1,5},[0-9]{0,6}",
        "amount": f"{_any_of(in_cents)}[0-9]{{1,12}},[0-9]{{0,2}}|{_any_of(whole)}[0-9]{{1,14}},",
        "bic": f"[A-Z]{{4}}+{_any_of(countries())}(?:[A-Z0-9]{{5}}+|[A-Z0-9]{{2}}+)",
        "party_codes": "/NAME/[0-9A-Za-z][0-9A-Za-z ]{0,33}",
        "narrative": f"/(?!{barred})[A-Z]{{1,8}}/[0-9A-Z]{{0,25}}(?:\n//[0-9A-Z]{{1,33}}){{0,5}}",
    }
    return re.compile(patterns.get(content, "(?!)"))


def _any_of(codes: Iterable[str]) -> str:
    """Grouped by first letter, so that a match tries few alternatives."""
    groups = groupby(sorted(codes), key=lambda code: code[0])
    branches = (f"{letter}(?:{'|'.join(code[1:] for code in group)})" for letter, group in groups)
    return f"(?:{'|'.join(branches)})"
