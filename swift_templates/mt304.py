"""MT304, standards release 2025/2026."""

from swift_templates.layout import ABSENT, YES_NO, Field, Layout, Rule, Sequence, opener
from swift_templates.mt300 import AGENTS, AGREEMENT, PRIOR_UTI, SOLD, TERMS, UTI

_SCOPES = ("ASET", "AFWD", "ANDF")

_GENERAL = (
    opener("A"),
    Field("20", "Sender's reference", mandatory=True),
    Field("21", "Related reference"),
    Field("22A", "Type of operation", mandatory=True, codes=("NEWT", "AMND", "CANC", "DUPL")),
    Field("94A", "Scope of operation", mandatory=True, codes=_SCOPES),
    Field("17O", "Open", codes=YES_NO),
    Field("17F", "Final close", codes=YES_NO),
    Field("17N", "Net settlement", codes=YES_NO),
    Field("83a", "Fund", "AJ", mandatory=True),
    Field("82a", "Fund manager", "AJ", mandatory=True),
    Field("87a", "Executing broker", "AJ", mandatory=True),
    Field("81a", "Central counterparty", "ADJ"),
    Field("89a", "Clearing broker", "ADJ"),
    Field("17I", "Payment versus payment", codes=YES_NO),
    AGREEMENT,
    Field("14C", "Year of definitions"),
    Field("32E", "Settlement currency"),
    Field("30U", "Valuation date"),
    Field("14S", "Settlement rate source", repeats=True),
    Field("26K", "Calculation agent"),
    Field("21A", "Opening instruction"),
    Field("14E", "Clearing or settlement session"),
)

_BOUGHT = (
    Field("32B", "Amount bought", mandatory=True),
    Field("53a", "Delivery agent", "AJ", mandatory=True),
    Field("56a", "Intermediary", "AJ"),
    Field("57a", "Receiving agent", "AJ"),
)

_TRANSACTION = (
    *TERMS,
    Sequence("B1", "Amount bought", _BOUGHT, mandatory=True),
    Sequence("B2", "Amount sold", SOLD, mandatory=True),
)

_IDENTIFIER = (
    Field("22L", "Reporting jurisdiction", mandatory=True),
    *UTI,
    Sequence("C1a", "Prior identifier", PRIOR_UTI, repeats=True),
)

_OPTIONAL = (
    opener("C"),
    Field("21A", "Associated deal"),
    Field("21G", "Executing broker's reference"),
    Sequence("C1", "Unique transaction identifier", _IDENTIFIER, repeats=True),
    Field("22U", "Underlying product"),
    Field("35B", "Financial instrument"),
    Field("22V", "Execution venue"),
    Field("98D", "Execution time"),
    Field("98G", "Confirmation time"),
    Field("98H", "Clearing time"),
    Field("29A", "Contact"),
    Field("34C", "Commission and fees", repeats=True),
    Field("22W", "Link swap identification"),
    Field("72", "Sender to receiver information"),
)

_ACCOUNTING = (
    opener("D"),
    Field("21P", "Previous deal", repeats=True),
    Field("17G", "Gain (Y) or loss (N)", codes=YES_NO),
    Field("32G", "Gain or loss"),
    Field("34B", "Commission and fees"),
    Field("30F", "Commission settlement date"),
)

_NET_AMOUNT = (
    opener("E"),
    Field("17G", "Gain (Y) or loss (N)", mandatory=True, codes=YES_NO),
    Field("32G", "Net amount", mandatory=True),
    *AGENTS,
)

MT304 = Layout(
    "304",
    "Advice or instruction of a third-party deal",
    (
        Sequence("A", "General information", _GENERAL, mandatory=True),
        Sequence("B", "Transaction details", _TRANSACTION, mandatory=True),
        Sequence("C", "Optional general information", _OPTIONAL),
        Sequence("D", "Accounting", _ACCOUNTING),
        Sequence("E", "Net amount", _NET_AMOUNT),
    ),
    rules=(
        Rule("D02", {"A/22A": ("AMND", "CANC")}, needs=("A/21",)),
        Rule("D03", {"A/94A": ("ASET",)}, bars=("A/17O", "A/17N")),
        Rule("D03", {"A/94A": ("AFWD",)}, needs=("A/17O", "A/17N")),
        Rule("D03", {"A/94A": ("ANDF",)}, needs=("A/17O",), bars=("A/17N",)),
        Rule("D04", {"A/17O": ("N",)}, needs=("A/17F",)),
        Rule("D04", {"A/17O": ("Y", ABSENT)}, bars=("A/17F",)),
        Rule("D23", {"A/94A": ("ASET",)}, bars=("D/15D",)),
        Rule("D23", {"A/17O": ("Y",)}, bars=("D/15D",)),
        Rule("D23", {"A/94A": ("AFWD",), "A/17O": ("N",)}, needs=("D/15D",)),
        Rule("D29", {"A/17F": ("Y",), "A/17N": ("Y",)}, needs=("E/15E",)),
        Rule("D29", {"A/17F": ("Y",), "A/17N": ("N",)}, bars=("E/15E",)),
        Rule("D29", {"A/17F": ("N", ABSENT)}, bars=("E/15E",)),
        Rule("C20", {"D/34B": (ABSENT,)}, bars=("D/30F",)),
        Rule("C87", {"A/94A": ("ANDF",)}, needs=("A/30U",)),
        Rule("C87", {"A/94A": ("ASET", "AFWD")}, bars=("A/32E", "A/30U", "A/14S", "A/21A")),
    ),
    marks={"94A": _SCOPES, "30V": (), "36": (), "32B": (), "33B": ()},
)
