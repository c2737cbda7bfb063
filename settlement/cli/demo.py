"""`demo`: one whole expiry, told as it happens."""

import shlex
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.simulate import members_table, write_cleared_days, write_results
from settlement.cli.text import hanging
from settlement.errors import SettlementError
from settlement.rehearsal import Rehearsal
from settlement.rehearsal.demo import DATABASE
from settlement.rehearsal.demo import demo as open_demo
from settlement.rehearsal.story import story
from settlement.store.tables import PaymentRow, TransactionRow

_INTRO = """The November 2026 expiry of five invented clearing members. The service is the real one;
CLS, the provider, the members, the banks and the market are simulated. Times are Frankfurt's."""
_CLEARING_INTRO = """A week of five invented clearing members, from the first trade to delivery.
The service is the real one; CLS, the members and the banks are simulated. Times are Frankfurt's."""


def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for its files. By default a temporary one."),
    ] = None,
    serve: Annotated[bool, typer.Option("--serve", help="Step through it in the console.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="With --serve.")] = 8000,
    clearing: Annotated[
        bool, typer.Option("--clearing", help="Tell a week of daily clearing, up to its expiry.")
    ] = False,
) -> None:
    """Tell one whole expiry, with failures, as a timeline. Needs no server."""
    if out and out.exists() and any(out.iterdir()):
        raise SettlementError(f"{out} is not empty: give --out a new folder")
    folder = out or Path(tempfile.mkdtemp(prefix="fxsettle-demo-"))
    with open_demo(folder, clearing) as stage:
        if serve:
            from settlement.console.demo import serve_demo

            serve_demo(stage, port)
            return
        stage.run_to_end()
        write_results(stage, folder)
        print(_CLEARING_INTRO if clearing else _INTRO)
        _tell(stage, with_messages=not clearing)
        with stage.service.look() as work:
            if clearing:
                write_cleared_days(work, folder)
                example, other = work.all(TransactionRow)[0].id, "--clearing --serve"
            else:
                bought_in = work.all(PaymentRow, PaymentRow.covered > 0)
                example, other = bought_in[-1].reference, "--serve"
            database = shlex.quote(str(folder / DATABASE))
            print(f"\nThe book, messages, reports, payments and statements are in {folder}. Try:")
            print(f"  fxsettle trace {example} --database {database}\n  fxsettle demo {other}\n")
            print(members_table(work))


def _tell(stage: Rehearsal, with_messages: bool) -> None:
    day = None
    with stage.service.look() as work:
        scenes = list(story(work, stage.book.month))
    for scene in scenes:
        if scene.day != day:
            day = scene.day
            print(f"\n{day}")
        print(hanging(f"  {scene.at:%H:%M}  ", scene.text))
        if with_messages and scene.event == "sent":
            _show_messages(stage)


def _show_messages(stage: Rehearsal) -> None:
    first = {m.type: m for _, m in reversed(stage.traffic) if m.type in ("MT300", "MT304")}
    for message in (first["MT300"], first["MT304"]):
        print(f"\n         The first {message.type}, on the queue fxsettle.{message.queue}:")
        for line in message.body.decode().splitlines():
            print(f"           {line}")
    print()
