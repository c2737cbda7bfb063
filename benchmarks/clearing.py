"""Times `fxsettle clear` on one large day, beside a bare csv and Decimal pass that sums it.

python -m benchmarks.clearing [--trades 1000000] [--rounds 3] [--service]

With --service it runs that day in the service on PostgreSQL instead, and times the writers' lock.
"""

import argparse
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from benchmarks.books import TRADING_DAY, write_day_of_trades
from benchmarks.netting import Cost, measure, show_costs, show_targets

BARE_PASS = """
import csv, sys
from collections import defaultdict
from decimal import Decimal
totals = defaultdict(Decimal)
with open(sys.argv[1], newline="") as file:
    rows = csv.reader(file)
    next(rows)
    for row in rows:
        amount = Decimal(row[7]) * Decimal(row[8])
        totals[row[9], row[10]] -= amount
        totals[row[12], row[13]] += amount
"""
BARE, CLEAR, TENTH, UNTIDY = "csv and Decimal", "clear", "clear, a tenth", "clear, shuffled"


def clear(book: Path) -> Cost:
    period, out = ("--from", TRADING_DAY, "--to", TRADING_DAY), mkdtemp(prefix="out", dir=book)
    return measure("-m", "settlement", "clear", book, *period, "--out", out)


def in_the_service(trades: int) -> None:
    # Only here, so that the timed commands do not inherit their memory.
    from benchmarks.scale import timing_turns
    from benchmarks.servers import DATABASE
    from settlement.cli import collect_garbage_seldom
    from settlement.intake.clearing import read_clearing_book
    from settlement.rehearsal import rehearse
    from settlement.rehearsal.daily_feed import DailyFeed

    collect_garbage_seldom()
    with TemporaryDirectory() as folder:
        write_day_of_trades(Path(folder), trades)
        book, day = read_clearing_book(Path(folder)).book, date.fromisoformat(TRADING_DAY)
    feed, turns = DailyFeed(book, day, day), dict[str, tuple[float, float]]()
    with timing_turns(turns), rehearse(feed.static_data, database=DATABASE, feed=feed) as stage:
        run = book.exchange.run_time(day)
        for what, until in ("load", run - timedelta(minutes=1)), ("run and messages", run):
            started = time.perf_counter()
            stage.run_to(until)
            print(f"{what:28}{time.perf_counter() - started:8.1f} s")
    for doing, (seconds, _) in sorted(turns.items(), key=lambda each: -each[1][0])[:3]:
        print(f"{'lock: ' + doing:28}{seconds:8.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--service", action="store_true")
    options, costs = parser.parse_args(), defaultdict(list)
    if options.service:
        in_the_service(options.trades)
        return
    with TemporaryDirectory() as folder:
        large, small, untidy = (Path(folder, name) for name in ("large", "small", "untidy"))
        # Apart, because a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_day_of_trades, large, options.trades).result()
            pool.submit(write_day_of_trades, small, options.trades // 10).result()
            pool.submit(write_day_of_trades, untidy, options.trades, True).result()
        for _ in range(options.rounds):
            costs[BARE].append(measure("-c", BARE_PASS, large / "transactions.csv"))
            for name, book in (CLEAR, large), (TENTH, small), (UNTIDY, untidy):
                costs[name].append(clear(book))
        positions = len(next(large.glob("out*/positions.csv")).read_bytes().splitlines()) - 1
    print(f"{options.trades:,} trades leave {positions:,} positions. Best of {options.rounds}.\n")
    show_costs(best := {name: min(each) for name, each in costs.items()})
    show_targets(
        ("clear / bare pass", best[CLEAR].cpu / best[BARE].cpu, 4),
        ("ten times the trades", best[CLEAR].cpu / best[TENTH].cpu, 12),
        ("MB", best[CLEAR].megabytes, 1000),
    )


if __name__ == "__main__":
    main()
