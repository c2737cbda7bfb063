"""Party fields: the BIC of option A and the codes of option J."""

import re
from collections.abc import Mapping

from settlement.swift.findings import Problem, one_of, quoted
from settlement.swift.notation import mismatch, pattern
from settlement.swift.registers import countries
from swift_templates.formats import AGENT_CODES, PARTY_CODES

_BIC = pattern("4!a2!a2!c[3!c]")
# Before an account there may be a letter that says whether it is credited or debited.
_ACCOUNT_MARK = re.compile("^(?:/[A-Z](?=/|$))?/*")
# A name may hold slashes, so only a known code counts in the middle of a line.
_CODE = re.compile(rf"(?:^|\n|(?=/(?:{'|'.join(AGENT_CODES)})/))/([A-Z0-9]{{4}})/")


def bic_problems(value: str) -> list[Problem]:
    bic = value[value.rfind("\n") + 1 :]
    if _BIC.fullmatch(bic):
        if bic[4:6] in countries():
            return []
        return [("T27", f"{bic} is no BIC: {bic[4:6]} is not a country")]
    if len(bic) in (8, 11):
        return [("T27", f"{quoted(bic)} is no BIC: six capitals, then capitals or digits")]
    return [("T27", f"{quoted(bic)} is no BIC: it has {len(bic)} characters, not 8 or 11")]


def party_codes(value: str) -> list[tuple[str, str]]:
    """The pairs of option J; none if the value does not begin with a code."""
    before, *parts = _CODE.split(value)
    texts = (text.replace("\n", "") for text in parts[1::2])
    return [] if before else list(zip(parts[::2], texts, strict=True))


def party_code_problems(value: str) -> list[Problem]:
    pairs = party_codes(value)
    if problems := _pair_problems(pairs, PARTY_CODES):
        return problems
    codes = dict(pairs)
    if "NAME" not in codes and codes.get("ABIC", "UKWN") == "UKWN":
        return [("T78", "option J must name the party: add /NAME/, or its BIC after /ABIC/")]
    return []


def agent_code_problems(value: str) -> list[Problem]:
    pairs = party_codes(value)
    problems, codes = _pair_problems(pairs, AGENT_CODES), dict(pairs).keys()
    if pairs and codes <= PARTY_CODES.keys():
        absent = [code for code in ("ABIC", "NAME") if code not in codes]
        problems += [("T78", f"an agent in option J needs /{code}/") for code in absent]
    return problems


def _pair_problems(pairs: list[tuple[str, str]], formats: Mapping[str, str]) -> list[Problem]:
    if not pairs:
        return [("T78", "option J must begin with a code, such as /ABIC/ or /NAME/")]
    codes = [code for code, _ in pairs]
    texts = [text for code, value in pairs if (text := _pair_problem(code, value, formats))]
    texts += [f"/{code}/ is there twice" for code in formats if codes.count(code) > 1]
    return [("T78", text) for text in texts]


def _pair_problem(code: str, value: str, formats: Mapping[str, str]) -> str:
    if code in ("NETS", "SSIS") and "NOSI" in formats:
        return f"/{code}/ is no longer a code: write /NOSI/{code}"
    if code not in formats:
        return f"/{code}/ is no code of option J in this field: use {one_of(formats)}"
    if not pattern(formats[code]).fullmatch(value):
        return f"after /{code}/, {mismatch(value, formats[code])[1]}"
    if code == "ABIC" and value != "UKWN":
        return "".join(text for _, text in bic_problems(value))
    if code == "CTRY" and value not in countries():
        return f"after /CTRY/, {value} is no ISO 3166 country"
    return ""


def party(tag: str, value: str) -> str:
    """The BIC11 of option A; for the other options, the text as it stands."""
    return value[value.rfind("\n") + 1 :].ljust(11, "X") if tag[2] == "A" else value


def account(tag: str, value: str) -> str:
    """What option A or J gives as the account or clearing code, without its slashes."""
    if tag[2] == "J":
        return dict(party_codes(value)).get("ACCT", "")
    return _ACCOUNT_MARK.sub("", value.rpartition("\n")[0])
