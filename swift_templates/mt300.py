"""MT300, standards release 2025/2026."""

from swift_templates.layout import ABSENT, YES_NO, Field, Layout, Rule, Sequence, opener

AGREEMENT = Field(
    "77H",
    "Agreement",
    codes=("AFB", "DERV", "FBF", "FEOMA", "ICOM", "IFEMA", "ISDA", "ISDACN", "OTHER"),
    code_error="T47",
)

_GENERAL = (
    opener("A"),
    Field("20", "Sender's reference", mandatory=True),
    Field("21", "Related reference"),
    Field(
        "22A", "Type of operation", mandatory=True, codes=("NEWT", "AMND", "CANC", "DUPL", "EXOP")
    ),
    Field("94A", "Scope of operation", codes=("AGNT", "BILA", "BROK")),
    Field("22C", "Common reference", mandatory=True),
    Field("17T", "Block trade", codes=YES_NO),
    Field("17U", "Split settlement", codes=YES_NO),
    Field("17I", "Payment versus payment", codes=YES_NO),
    Field("82a", "Party A", "AJ", mandatory=True),
    Field("87a", "Party B", "AJ", mandatory=True),
    Field("83a", "Fund or beneficiary", "AJ"),
    AGREEMENT,
    Field("77D", "Terms and conditions"),
    Field("14C", "Year of definitions"),
    Field("17F", "Non-deliverable", codes=YES_NO),
    Field("17O", "NDF open", codes=YES_NO),
    Field("32E", "Settlement currency"),
    Field("30U", "Valuation date"),
    Field("14S", "Settlement rate source", repeats=True),
    Field("26K", "Calculation agent"),
    Field("21A", "Opening confirmation"),
    Field("14E", "Clearing or settlement session"),
)

_BOUGHT = (
    Field("32B", "Amount bought", mandatory=True),
    Field("53a", "Delivery agent", "AJ"),
    Field("56a", "Intermediary", "AJ"),
    Field("57a", "Receiving agent", "AJ", mandatory=True),
)

SOLD = (
    Field("33B", "Amount sold", mandatory=True),
    Field("53a", "Delivery agent", "AJ"),
    Field("56a", "Intermediary", "AJ"),
    Field("57a", "Receiving agent", "AJ", mandatory=True),
    Field("58a", "Beneficiary institution", "AJ"),
)

TERMS = (
    opener("B"),
    Field("30T", "Trade date", mandatory=True),
    Field("30V", "Value date", mandatory=True),
    Field("36", "Exchange rate", mandatory=True),
    Field("39M", "Payment clearing centre"),
    Field("35C", "Digital token identifier"),
)

_TRANSACTION = (
    *TERMS,
    Sequence("B1", "Amount bought", _BOUGHT, mandatory=True),
    Sequence("B2", "Amount sold", SOLD, mandatory=True),
)

_OPTIONAL = (
    opener("C"),
    Field("29A", "Contact"),
    Field(
        "24D", "Dealing method", codes=("BROK", "ELEC", "FAXT", "PHON", "TELX"), code_error="T68"
    ),
    Field("84a", "Dealing branch of party A", "ABDJ"),
    Field("85a", "Dealing branch of party B", "ABDJ"),
    Field("88a", "Broker", "ADJ"),
    Field("71F", "Broker's commission"),
    Field("26H", "Counterparty's reference"),
    Field("21G", "Broker's reference"),
    Field("72", "Sender to receiver information"),
)

AGENTS = (
    Field("53a", "Delivery agent", "ADJ"),
    Field("56a", "Intermediary", "ADJ"),
    Field("57a", "Receiving agent", "ADJ"),
    Field("58a", "Beneficiary institution", "ADJ"),
)

_SETTLEMENT = (
    Field("17A", "Buy (Y) or sell (N)", mandatory=True, codes=YES_NO),
    Field("32B", "Amount", mandatory=True),
    *AGENTS,
)

_SPLIT = (
    opener("D"),
    Sequence("D1", "Settlement", _SETTLEMENT, mandatory=True, repeats=True),
    Field("16A", "Number of settlements", mandatory=True),
)

UTI = (
    Field("22M", "UTI namespace", mandatory=True),
    Field("22N", "Transaction identifier", mandatory=True),
)

PRIOR_UTI = (
    Field("22P", "Prior UTI namespace", mandatory=True),
    Field("22R", "Prior transaction identifier", mandatory=True),
)

_REPORTING_PARTY = (
    Field("22L", "Reporting jurisdiction", mandatory=True),
    Field("91a", "Reporting party", "ADJ"),
    Sequence(
        "E1a",
        "Unique transaction identifier",
        (*UTI, Sequence("E1a1", "Prior identifier", PRIOR_UTI, repeats=True)),
        repeats=True,
    ),
)

_REPORTING = (
    opener("E"),
    Sequence("E1", "Reporting party", _REPORTING_PARTY, repeats=True),
    Field("81a", "Central counterparty", "ADJ"),
    Field("89a", "Clearing broker", "ADJ"),
    Field("96a", "Clearing exception party", "ADJ"),
    Field("22S", "Clearing broker identification", repeats=True, codes=("C", "P")),
    Field("22T", "Cleared product"),
    Field("17E", "Clearing threshold", codes=YES_NO),
    Field("22U", "Underlying product"),
    Field("35B", "Financial instrument"),
    Field("17H", "Allocation", codes=("A", "P", "U")),
    Field("17P", "Collateralisation", codes=("F", "O", "P", "U")),
    Field("22V", "Execution venue"),
    Field("98D", "Execution time"),
    Field("17W", "Non-standard terms"),
    Field("22W", "Link swap identification"),
    Field("17Y", "Financial (F) or not (N)", codes=("F", "N")),
    Field("17Z", "Collateral portfolio", codes=YES_NO),
    Field("22Q", "Collateral portfolio code"),
    Field("17L", "Portfolio compression", codes=YES_NO),
    Field("17M", "Corporate sector"),
    Field("17Q", "Counterparty outside the EEA", codes=YES_NO),
    Field("17S", "Intragroup trade", codes=YES_NO),
    Field("17X", "Commercial or treasury financing", codes=YES_NO),
    Field("98G", "Confirmation time"),
    Field("98H", "Clearing time"),
    Field("34C", "Commission and fees", repeats=True),
    Field("77A", "Additional reporting information"),
)

_EVENT_TYPES = ("EAMT", "PEAM", "PRUR", "PRUW", "ROLL", "UNWD", "UNWR")

_EVENT = (
    opener("F"),
    Field("21H", "Event type and reference", mandatory=True, codes=_EVENT_TYPES),
    Field("21F", "Underlying liability reference"),
    Field("30F", "Profit and loss settlement date"),
    Field("32H", "Profit and loss amount"),
    Field("33E", "Outstanding amount"),
)

_VALUATION = ("A/32E", "A/30U", "A/14S")

MT300 = Layout(
    "300",
    "Foreign exchange confirmation",
    (
        Sequence("A", "General information", _GENERAL, mandatory=True),
        Sequence("B", "Transaction details", _TRANSACTION, mandatory=True),
        Sequence("C", "Optional general information", _OPTIONAL),
        Sequence("D", "Split settlement", _SPLIT),
        Sequence("E", "Reporting", _REPORTING, error_if_empty="C98"),
        Sequence("F", "Post-trade event", _EVENT),
    ),
    rules=(
        Rule("D70", {"A/22A": ("AMND", "CANC")}, needs=("A/21",)),
        Rule("D74", {"A/94A": ("BROK",)}, needs=("C/88a",)),
        Rule("D74", {"A/94A": ("AGNT", "BILA", ABSENT)}, bars=("C/71F",)),
        Rule("D76", {"A/17U": ("Y",)}, needs=("D/15D",)),
        Rule("D76", {"A/17U": ("N", ABSENT)}, bars=("D/15D",)),
        Rule("C56", {"E/17Z": ("Y",)}, needs=("E/22Q",)),
        Rule("C87", {"A/17F": ("Y",)}, needs=("A/17O",)),
        Rule("C87", {"A/17F": ("N", ABSENT)}, bars=("A/17O",)),
        Rule("C87", {"A/17O": ("Y",)}, needs=_VALUATION, bars=("A/21A",)),
        Rule("C87", {"A/17O": ("N",)}, needs=("A/21A",), bars=_VALUATION),
        Rule("C87", {"A/17O": (ABSENT,)}, bars=(*_VALUATION, "A/21A")),
    ),
    marks={"22C": (), "30V": (), "36": (), "32B": (), "33B": ()},
)
