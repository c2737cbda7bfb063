"""Run the service through seeded expiries or clearing days, and check its promises after each."""

import argparse
import gc
import json
import re
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from rich.console import Console
from rich.progress import track

from tests.promises.clearing import draw as clearing_draw
from tests.promises.clearing import simulation as clearing_simulation
from tests.promises.clearing.tables import opening_files
from tests.promises.days import FRANKFURT
from tests.promises.draw import draw, files
from tests.promises.simulation import simulate

_GIST = re.compile(
    r":(?:20|22A|32B|33B):([^\r]+)|\{(PDE):|\{108:([^}]+)"
    r"|<(?:OrgtrRef|Cd|SubStsCd|EndToEndId|OrgnlEndToEndId|TxSts|Amt|IntrBkSttlmAmt)\b[^>]*>([^<]+)"
)


def outcome_of(seed, clearing):
    return (
        clearing_simulation.simulate(clearing_draw.draw(seed)) if clearing else simulate(draw(seed))
    )


def judge(seed, clearing):
    try:
        outcome = outcome_of(seed, clearing)
    except Exception:
        return [traceback.format_exc()], Counter(), set()
    return outcome.faults, Counter(row.state for row in outcome.records.instructions), outcome.deeds


def run(seeds, jobs, clearing):
    started, failed, states, deeds = time.monotonic(), [], Counter(), Counter()
    console = Console(stderr=True)
    with ProcessPoolExecutor(jobs, initializer=gc.set_threshold, initargs=(50_000,)) as pool:
        verdicts = zip(
            seeds, pool.map(partial(judge, clearing=clearing), seeds, chunksize=5), strict=True
        )
        shown = {"console": console, "transient": True, "disable": not console.is_terminal}
        for seed, (faults, ended, done) in track(verdicts, "Seeds", len(seeds), **shown):
            states += ended
            deeds.update(done)
            if faults:
                failed.append(seed)
                print(f"seed {seed}: {faults[0]}", flush=True)
    print(f"{len(seeds):,} seeds in {time.monotonic() - started:.0f} s, {len(failed):,} failed")
    for title, counts in (("instructions", states), ("seeds with each deed", deeds)):
        print(f"{title}:", ", ".join(f"{count:,} {name}" for name, count in counts.most_common()))
    if failed:
        command = "python -m tests.promises" + " --clearing" * clearing
        print(f"To see the first: {command} --replay {failed[0]}")
    return failed


def replay(seed, clearing):
    drawn = (clearing_draw.draw if clearing else draw)(seed)
    for name, text in (opening_files(drawn.book) if clearing else files(drawn.final)).items():
        if name not in ("accounts.csv", "rates.csv", "settlement.toml"):
            print(f"--- {name}\n{text}")
    print(f"--- scenario\n{json.dumps(drawn.scenario, indent=2)}\n\n--- the service")
    print(f"dies at {drawn.crashes:.0%} of its chances")
    for stopped, started in drawn.downtime:
        print(f"is down from {stopped} to {started}")
    for deed in sorted(drawn.deeds, key=lambda x: x[:2]):
        print(f"at {deed.at}: {deed.name}", *deed.arguments[:1])
    outcome = outcome_of(seed, clearing)
    print("\n--- messages and history, in Frankfurt time")
    lines = [
        (x.at, f"> {x.queue:<13} {x.type:<12} {_gist(x.body)}")
        for x in outcome.traffic
        if x.queue != "events"
    ]
    lines += [(x.at, f"  {x.subject} {x.event}: {x.reason}") for x in outcome.records.history]
    for moment, line in sorted(lines, key=lambda line: line[0]):
        print(f"{moment.astimezone(FRANKFURT):%a %d %H:%M:%S} {line}")
    print(
        "\n--- verdict",
        *outcome.faults or ["The promises hold." if clearing else "The six promises hold."],
        sep="\n",
    )
    return outcome.faults


def _gist(body):
    text = body.decode(errors="replace")
    return text[:220] if text.startswith('{"') else " ".join(map("".join, _GIST.findall(text)))


def positive(text):
    if (number := int(text)) < 1:
        raise ValueError(text)
    return number


def main():
    parser = argparse.ArgumentParser("python -m tests.promises", description=__doc__)
    parser.add_argument("--seeds", type=positive, default=200, help="how many (default: 200)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--jobs", type=positive, default=1, help="processes (default: 1)")
    parser.add_argument("--replay", type=int, metavar="SEED", help="tell this seed's whole story")
    parser.add_argument("--clearing", action="store_true", help="clearing days, not an expiry")
    options = parser.parse_args()
    if options.replay is not None:
        return bool(replay(options.replay, options.clearing))
    return bool(
        run(range(options.first, options.first + options.seeds), options.jobs, options.clearing)
    )


if __name__ == "__main__":
    sys.exit(main())
