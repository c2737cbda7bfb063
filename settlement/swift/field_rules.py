"""The rules that look at one field alone."""

import re
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import NamedTuple

from settlement.domain.money import minor_units
from settlement.swift import notation, parties
from settlement.swift.findings import Problem, one_of, quoted
from settlement.swift.plain_values import plain_pattern
from settlement.swift.registers import METALS, countries, currencies
from swift_templates.formats import BARRED_NARRATIVE_CODES, FORMATS, Content

Rule = Callable[[str], list[Problem]]

_NUMBER = re.compile(r"[0-9]+,[0-9]*")
_TIME = re.compile(r"(?:[01][0-9]|2[0-3])(?:[0-5][0-9]){0,2}")
_NARRATIVE_CODE = re.compile(r"/([A-Z0-9]{1,8})/")
_ISIN = notation.pattern("ISIN 12!c")


class Check(NamedTuple):
    """Everything that is asked of one field."""

    # True for most valid values and no others, in one call: this is what makes validation quick.
    is_plain: Callable[[str], object]
    problems: Rule


@cache
def checker(tag: str, codes: tuple[str, ...], code_error: str = "T36") -> Check:
    form, content = FORMATS[tag]
    fits = notation.pattern(form).fullmatch
    rule = _code_rule(codes, code_error, form, _RULES[content]) if codes else _RULES[content]

    def problems(value: str) -> list[Problem]:
        return rule(value) if fits(value) else _misfit(value, form, rule)

    if codes or not form:
        return Check(frozenset(filter(fits, codes or [""])).__contains__, problems)
    return Check(fits if content == "text" else plain_pattern(content).fullmatch, problems)


def _misfit(value: str, form: str, rule: Rule) -> list[Problem]:
    """Says why a value does not fit its format, in the most telling way."""
    if not form:
        return [("T12", f"the field must be empty, but holds {quoted(value)}")]
    problems = notation.character_problems(value) + notation.line_problems(value)
    if value != value.strip(" ") and not problems and not form.endswith("x"):
        return [("T12", f"{quoted(value)} begins or ends with a space: remove it")]
    problems = (problems or rule(value)) + notation.size_problems(value.rstrip("\n"), form)
    return problems or [notation.mismatch(value, form)]


def _code_rule(codes: tuple[str, ...], error: str, form: str, rest: Rule) -> Rule:
    def rule(value: str) -> list[Problem]:
        code = value.partition("/")[0] if "/" in form else value
        wrong = [] if code in codes else [(error, f"{quoted(code)} must be {one_of(codes)}")]
        return wrong + rest(value)

    return rule


def _reference(value: str) -> list[Problem]:
    if "/" in value and "//" in f"/{value}/":
        return [("T26", "a reference may not begin or end with / nor hold //")]
    return []


def _date(value: str) -> list[Problem]:
    try:
        if len(value) == 8 and value.isdigit() and date.fromisoformat(value):
            return []
    except ValueError:
        pass
    return [("T50", f"{quoted(value)} is no date of the form YYYYMMDD")]


def _time_of_day(value: str) -> list[Problem]:
    return [] if _TIME.fullmatch(value) else [("T38", f"{quoted(value)} is no time of day")]


def _time(value: str) -> list[Problem]:
    _, slash, offset = value.partition("/")
    if slash and not _TIME.fullmatch(offset.removeprefix("N")):
        return [*_time_of_day(value[:6]), ("T38", f"{quoted(offset)} is no offset from UTC")]
    return _time_of_day(value[:6])


def _number(value: str, length: int) -> list[Problem]:
    if not _NUMBER.fullmatch(value):
        code = "T43" if value[:1].isdigit() else "T40"
        return [(code, f"{quoted(value)} must be digits with one decimal comma, as in 1250,")]
    if len(value) > length:
        return [("T33", f"{quoted(value)} is longer than {length} characters with its comma")]
    return []


def _currency(value: str) -> list[Problem]:
    if value in METALS:
        return [("C08", f"{value} is a metal, which this message may not carry")]
    return [] if value in currencies() else [("T52", f"{quoted(value)} is no ISO 4217 currency")]


def _amount(value: str) -> list[Problem]:
    if value[:1].isdigit():
        return [("T52", "the currency is missing before the amount"), *_number(value, 15)]
    currency, number = value[:3], value[3:]
    if problems := _currency(currency) + _number(number, 15):
        return problems
    if len(number) - number.index(",") - 1 > (decimals := minor_units(currency)):
        return [("C03", f"{currency} has {decimals} decimals, and {number} has more")]
    return []


def _signed_amount(value: str) -> list[Problem]:
    # NOK and NZD begin with the sign's letter.
    if not (value[:1] == "N" and value[3:4].isalpha()):
        return _amount(value)
    if value[4:] and not value[4:].strip("0,"):
        return [("T14", "zero takes no sign: remove the N")]
    return _amount(value[1:])


def _country(value: str) -> list[Problem]:
    return [] if value in countries() else [("T73", f"{quoted(value)} is no ISO 3166 country")]


def _agreement(value: str) -> list[Problem]:
    day = value.partition("/")[2].partition("/")[0]
    version = [("T50", "the version 0000 is no year")] if value.endswith("//0000") else []
    return (_date(day) if day else []) + version


def _rate_source(value: str) -> list[Problem]:
    _, *fixing = value.split("/")
    return _time_of_day(fixing[0]) if fixing else []


def _instrument(value: str) -> list[Problem]:
    line = value.partition("\n")[0]
    if line[:4].upper() == "ISIN" and not _ISIN.fullmatch(line):
        return [("T12", f"{quoted(line)} must be ISIN, a space and 12 capitals or digits")]
    return []


def _narrative(value: str) -> list[Problem]:
    first, *others = value.split("\n")
    if not _NARRATIVE_CODE.match(first):
        return [("T12", f"the first line, {quoted(first)}, must begin with a code such as /ACC/")]
    problems = []
    for line in (first, *others):
        code = _NARRATIVE_CODE.match(line)
        if code and code[1] in BARRED_NARRATIVE_CODES:
            text = f"{code[0]} is not allowed here: the identifier belongs in 22N or 22R"
            problems.append(("T49", text))
        elif not (code or line.startswith("//")):
            text = f"{quoted(line)} must begin with /CODE/, or with // to continue a line"
            problems.append(("T12", text))
    return problems


_RULES: dict[Content, Rule] = {
    "text": lambda value: [],
    "reference": _reference,
    "date": _date,
    "timestamp": lambda value: _date(value[:8]) + _time(value[8:]),
    "time": _time,
    "rate": lambda value: _number(value, 12),
    "amount": _amount,
    "signed_amount": _signed_amount,
    "typed_amount": lambda value: _signed_amount(value[5:]) if value[4:5] == "/" else [],
    "currency": _currency,
    "country": _country,
    "rate_source": _rate_source,
    "agreement": _agreement,
    "event": lambda value: _reference(value[5:]),
    "instrument": _instrument,
    "narrative": _narrative,
    "bic": parties.bic_problems,
    "party_codes": parties.party_code_problems,
    "agent_codes": parties.agent_code_problems,
}
