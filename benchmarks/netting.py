"""Times `fxsettle net` on a large book, beside a bare csv and Decimal pass over its positions.

python -m benchmarks.netting [--positions 1000000] [--members 100] [--rounds 3]
"""

import argparse
import os
import subprocess
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import NamedTuple

from benchmarks.books import MONTH, write_book

BARE_PASS = """
import csv, sys
from decimal import Decimal
with open(sys.argv[1], newline="") as file:
    rows = csv.reader(file)
    next(rows)
    for member, account, product, expiry, put_call, strike, long, short in rows:
        strike, long, short = strike and Decimal(strike), Decimal(long), Decimal(short)
"""
BARE, NET, REPORTS, TENTH = (
    "csv and Decimal",
    "net --no-reports",
    "net",
    "net --no-reports, a tenth",
)


class Cost(NamedTuple):
    cpu: float  # user and system seconds, which other work on the machine disturbs least
    wall: float
    megabytes: float


def measure(*arguments: object) -> Cost:
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"failed: {arguments}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - started, peak / 1e6)


def net(book: Path, *options: str) -> Cost:
    out = mkdtemp(prefix="out", dir=book)
    return measure("-m", "settlement", "net", book, "--expiry", MONTH, "--out", out, *options)


def best_costs(large: Path, small: Path, rounds: int) -> dict[str, Cost]:
    costs = defaultdict(list)
    for _ in range(rounds):
        costs[BARE].append(measure("-c", BARE_PASS, large / "positions.csv"))
        costs[NET].append(net(large, "--no-reports"))
        costs[REPORTS].append(net(large))
        costs[TENTH].append(net(small, "--no-reports"))
    return {work: min(each) for work, each in costs.items()}


def show_costs(best: dict[str, Cost]) -> None:
    print(f"{'':28}{'CPU s':>8}{'wall s':>8}{'MB':>8}")
    for work, cost in best.items():
        print(f"{work:28}{cost.cpu:8.2f}{cost.wall:8.2f}{cost.megabytes:8.0f}")


def show_targets(*figures: tuple[str, float, int]) -> None:
    print(f"\n{'':28}{'reached':>8}{'at most':>8}")
    for what, reached, target in figures:
        print(f"{what:28}{reached:8.1f}{target:8}  {'met' if reached <= target else 'MISSED'}")


def show(best: dict[str, Cost]) -> None:
    show_costs(best)
    show_targets(
        ("no reports / bare pass", best[NET].cpu / best[BARE].cpu, 5),
        ("with reports / bare pass", best[REPORTS].cpu / best[BARE].cpu, 12),
        ("ten times the positions", best[NET].cpu / best[TENTH].cpu, 12),
        ("MB, no reports", best[NET].megabytes, 500),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for option, default in ("--positions", 1_000_000), ("--members", 100), ("--rounds", 3):
        parser.add_argument(option, type=int, default=default)
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        large, small = Path(folder, "large"), Path(folder, "small")
        # Apart, because a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_book, large, options.positions, options.members).result()
            pool.submit(write_book, small, options.positions // 10, options.members).result()
        best = best_costs(large, small, options.rounds)
        instructions = len(next(large.glob("out*/instructions.csv")).read_bytes().splitlines()) - 1
    print(
        f"{options.positions:,} positions of {options.members} clearing members give "
        f"{instructions:,} instructions. Best of {options.rounds}.\n"
    )
    show(best)


if __name__ == "__main__":
    main()
