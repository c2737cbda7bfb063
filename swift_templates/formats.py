r"""The format of every field, in the standard's notation.

n digit, a capital, c capital or digit, x X-set character, d decimal with a comma; `!` exact length;
`4*35x` up to four lines; `[ ]` optional; `\n` a new line; `|` parts alternatives.
"""

from typing import Literal, NamedTuple

Content = Literal[
    "text",
    "reference",
    "date",
    "timestamp",
    "time",
    "rate",
    "amount",
    "signed_amount",
    "typed_amount",
    "currency",
    "country",
    "rate_source",
    "agreement",
    "event",
    "instrument",
    "narrative",
    "bic",
    "party_codes",
    "agent_codes",
]


class Format(NamedTuple):
    notation: str
    content: Content = "text"  # which field rules apply beyond the notation


def _each(tags: str, notation: str, content: Content = "text") -> dict[str, Format]:
    return dict.fromkeys(tags.split(), Format(notation, content))


_ACCOUNT_LINE = "[[/1!a][/34x]\n]"
_UTC_OFFSET = "[/[N]2!n[2!n]]"

FORMATS: dict[str, Format] = {
    **_each("15A 15B 15C 15D 15E 15F", ""),
    **_each("20 21 21A 21F 21G 21P", "16x", "reference"),
    **_each("22A 94A 26K", "4!c"),
    **_each("17A 17E 17F 17G 17H 17I 17L 17M 17N 17O 17P 17Q 17S 17T 17U 17W 17X 17Y 17Z", "1!a"),
    **_each("30F 30T 30U 30V", "8!n", "date"),
    **_each("32B 32G 33B 33E 34B 71F", "3!a15d", "amount"),
    **_each("14E 22L 22T 22V", "35x"),
    **_each("22M 22P", "30x"),
    **_each("22N 22R", "32x"),
    **_each("98D 98G", f"8!n6!n[,3n]{_UTC_OFFSET}", "timestamp"),
    "14C": Format("4!n"),
    "14S": Format("3!a2n[/4!n/4!c]", "rate_source"),
    "16A": Format("5n"),
    "21H": Format("4!c/16x", "event"),
    "22C": Format("4!a2!c4!n4!a2!c"),
    "22Q": Format("10x"),
    "22S": Format("1!a/35x"),
    "22U": Format("12x"),
    "22W": Format("42x"),
    "24D": Format("4!c[/35x]"),
    "26H": Format("16x"),
    "29A": Format("4*35x"),
    "32E": Format("3!a", "currency"),
    "32H": Format("[N]3!a15d", "signed_amount"),
    "34C": Format("4!c/[N]3!a15d", "typed_amount"),
    "35B": Format("ISIN 12!c[\n4*35x]|4*35x", "instrument"),
    "35C": Format("4*35x"),  # the exact format is not established, so any text passes
    "36": Format("12d", "rate"),
    "39M": Format("2!a", "country"),
    "72": Format("6*35x", "narrative"),
    "77A": Format("20*35x"),
    "77D": Format("6*35x"),
    "77H": Format("6a[/8!n][//4!n]", "agreement"),
    "98H": Format(f"6!n[,3n]{_UTC_OFFSET}", "time"),
    # Parties and agents, by option.
    **_each(
        "53A 56A 57A 58A 81A 82A 83A 84A 85A 87A 88A 89A 91A 96A",
        f"{_ACCOUNT_LINE}4!a2!a2!c[3!c]",
        "bic",
    ),
    **_each("84B 85B", f"{_ACCOUNT_LINE}35x|[/1!a]/34x"),
    **_each("53D 56D 57D 58D 81D 84D 85D 88D 89D 91D 96D", f"{_ACCOUNT_LINE}4*35x"),
    **_each("53J 56J 57J 58J", "5*40x", "agent_codes"),
    **_each("81J 82J 83J 84J 85J 87J 88J 89J 91J 96J", "5*40x", "party_codes"),
}

# The `/CODE/value` pairs of option J.
PARTY_CODES = {
    "ABIC": "4!a2!a2!c[3!c]|UKWN",
    "ACCT": "34x",
    "ADD1": "35x",
    "ADD2": "35x",
    "CITY": "35x",
    "CLRC": "35x",
    "CTRY": "2!a",
    "GBSC": "6!n",
    "LEIC": "18!c2!n",
    "NAME": "34x",
    "SVBY": "4!a",
    "TXID": "34x",
    "USCH": "6!n",
    "USFW": "9!n",
}
# In place of an agent there may be the reason why none is given.
AGENT_CODES = {**PARTY_CODES, "NOSI": "CLRD|NDFS|NETS|NONE|SSIS|UKWN"}

# Transaction identifiers have fields of their own, so field 72 may not carry them.
BARRED_NARRATIVE_CODES = ("UTI", "PUTI", "USI", "PUSI")

# The items of block 3, in their order.
USER_HEADER = {
    "103": "3!a",
    "113": "4!x",
    "108": "16x",
    "119": "8c",
    "423": "14n",
    "106": "28!c",
    "424": "16x",
    "111": "3!n",
    "121": "36!x",
    "115": "32x",
    "165": "40x",
    "433": "25x",
    "434": "25x",
}

# The fields of an ACK or NAK.
ACKNOWLEDGEMENT = {
    "177": ("Date and time", "10!n"),
    "451": ("Accepted (0) or rejected (1)", "0|1"),
    "405": ("Reason", "3!c[3!n]"),
    "108": ("User reference", "16x"),
}
