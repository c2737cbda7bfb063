"""A whole expiry on RabbitMQ and PostgreSQL, beside bare aio-pika moving the same messages.

Timed from creating the tables and queues to the last report. The simulated parties run in the
same process, so their work counts against us.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from sqlalchemy import select

from benchmarks.books import write_book_of_instructions
from benchmarks.servers import BROKER, DATABASE, bare_seconds
from settlement.cli import collect_garbage_seldom
from settlement.intake import read_book
from settlement.rehearsal import rehearse
from settlement.store.tables import InstructionRow


class Run(NamedTuple):
    instructions: int
    bodies: list[bytes]
    seconds: float


def settle(instructions: int) -> Run:
    with TemporaryDirectory() as folder:
        write_book_of_instructions(Path(folder), instructions)
        book = read_book(Path(folder)).book
    started = time.perf_counter()
    with rehearse(book, broker=BROKER, database=DATABASE) as stage:
        stage.run_to_end()
        seconds = time.perf_counter() - started
        with stage.store.read() as session:
            states = session.scalars(select(InstructionRow.state)).all()
        assert set(states) == {"settled_cls"}
        return Run(len(states), [sent.message.body for sent in stage.traffic], seconds)


def main(instructions: int = 10_000) -> None:
    collect_garbage_seldom()  # as the command does
    settle(instructions // 40)  # so that neither timed run pays for imports and caches
    tenth, whole = settle(instructions // 10), settle(instructions)
    bare = bare_seconds(whole.bodies, consume=True)
    for run in (tenth, whole):
        print(
            f"{run.instructions:7,} instructions {len(run.bodies):8,} messages {run.seconds:6.1f} s"
        )
    print(f"{'bare aio-pika':>20} {len(whole.bodies):8,} messages {bare:6.1f} s")
    print(f"rate against bare aio-pika: {bare / whole.seconds:.0%} (at least 55%)")
    print(f"ten times the instructions: {whole.seconds / tenth.seconds:.1f} x (at most 12 x)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
