"""MT300 parsing and validation, beside two other Python parsers in the same run.

    pip install swiftlib swift-parser-py
    python -m benchmarks.swift

Every contender gets the same messages, one call each, and must hand back the same type and fields.
Times are CPU time of the whole process. The contenders take turns in short batches, so that a busy
machine slows them alike, and all rounds count.
"""

import random
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from swift_parser_py import SwiftParser
from swiftlib.mt.parser import MTParser

from settlement import swift
from settlement.domain.fx.settings import Settings
from settlement.domain.money import Money
from settlement.swift.deals import Agents, Deal, counter_deal, read_deal, write_deal

MESSAGES = 1_000
BATCH = 250
ROUNDS = 5
SETTINGS = Settings.model_validate(
    {"ccp": {"bic": "CCPXDEF0XXX"}, "provider": {"bic": "PROVDEF0XXX"}}
)
PAIRS = (("EUR", "USD", "1.1"), ("GBP", "CHF", "1.2"), ("USD", "JPY", "155"), ("AUD", "USD", "0.7"))

swiftlib, swift_parser_py = MTParser(), SwiftParser()


def random_bic(draw: random.Random) -> str:
    return "".join(draw.choices("ABCDEFGHIJKLMNOP", k=4)) + draw.choice(("DEF0", "GB20")) + "XXX"


def random_deal(draw: random.Random) -> Deal:
    base_currency, quote_currency, level = draw.choice(PAIRS)
    rate = round(Decimal(level) * draw.randint(90_000, 110_000) / 100_000, 5)
    base = Money(Decimal(draw.randint(1, 5_000) * 100_000), base_currency)
    bought, sold = draw.sample([base, Money(base.amount * rate, quote_currency)], 2)
    ours, theirs, *agents = (random_bic(draw) for _ in range(7))
    day = date(2026, 1, 7) + timedelta(weeks=draw.randrange(100))
    reference = f"FX{draw.randrange(10**10)}"
    terms = (day, day + timedelta(2), rate, bought, sold)
    return replace(
        counter_deal("300", ours, theirs, reference, ours, theirs, *terms, SETTINGS),
        bought_agents=Agents(draw.choice(("", agents[0])), agents[1], agents[2]),
        sold_agents=Agents("", draw.choice(("", agents[3])), agents[4]),
        narrative=draw.choice(("", "", "/BNF/\n//FUTURES")),
    )


def as_delivered(text: str, draw: random.Random) -> str:
    """Half of the messages get the user header and trailer that a network adds."""
    if draw.random() < 0.5:
        return text
    text = text.replace("{4:", f"{{3:{{108:MUR{draw.randrange(10**9)}}}}}{{4:")
    return f"{text}{{5:{{CHK:{draw.getrandbits(48):012X}}}}}"


def our_parse(text: str) -> Any:
    """The others decode the headers at once, so here type, sender and receiver are read too."""
    message = swift.parse(text)[0]
    return message.type, message.sender, message.receiver, message.fields


def our_validation(text: str) -> list[swift.Finding]:
    return swift.validate(swift.parse(text)[0])


def our_deal(text: str) -> Deal:
    return read_deal(swift.parse(text)[0])


def check_like_for_like(text: str) -> None:
    kind, _, _, fields = our_parse(text)
    first, second = swiftlib.parse(text), swift_parser_py.process(text)
    results = (
        [(field.tag, field.value) for field in first.block4.fields],
        [
            (f["type"] + (f.get("option") or ""), f["fieldValue"])
            for f in second["block4"]["fields"]
        ],
    )
    for result in results:
        if [(tag, "\n".join(value.splitlines())) for tag, value in result] != list(fields):
            sys.exit(f"the parsers disagree on\n{text}")
    if kind != first.block2.message_type or our_validation(text):
        sys.exit(f"not a valid MT300:\n{text}")


def rates(contenders: Sequence[Callable[[Any], object]], inputs: Sequence[Any]) -> list[float]:
    seconds = [0.0] * len(contenders)
    for first in [*range(0, len(inputs), BATCH)] * ROUNDS:
        for index, work in enumerate(contenders):
            start = time.process_time()
            for each in inputs[first : first + BATCH]:
                work(each)
            seconds[index] += time.process_time() - start
    return [ROUNDS * len(inputs) / each for each in seconds]


def main() -> None:
    draw = random.Random(300)
    deals = [random_deal(draw) for _ in range(MESSAGES)]
    texts = [as_delivered(write_deal(deal), draw) for deal in deals]
    for text, deal in zip(texts, deals, strict=True):
        check_like_for_like(text)
        if our_deal(text) != deal:
            sys.exit(f"another deal is read than was written:\n{text}")
    contenders = (our_parse, swiftlib.parse, our_validation, swift_parser_py.process)
    parsed, by_swiftlib, validated, by_parser_py = rates(contenders, texts)
    read, split_only = rates((our_deal, swift.parse), texts)
    print(f"{MESSAGES:,} different MT300, in messages a second\n")
    print(f"{'work':<20}{'ours':>8}   {'baseline':<22}{'':>8}{'ratio':>8}{'target':>8}")
    for work, ours, name, theirs, target in (
        ("parse", parsed, "swiftlib parse", by_swiftlib, 2),
        ("parse and validate", validated, "swift-parser-py parse", by_parser_py, 10),
        ("parse and read_deal", read, "our parse alone", split_only, 0.25),
    ):
        verdict = "met" if ours >= target * theirs else "MISSED"
        figures = f"{theirs:>8,.0f}{ours / theirs:>7.2f}x{target:>7}x"
        print(f"{work:<20}{ours:>8,.0f}   {name:<22}{figures}  {verdict}")
    (written,) = rates([write_deal], deals)
    print(f"{'write and validate':<20}{written:>8,.0f}")


if __name__ == "__main__":
    main()
