"""`fxsettle swift`: parse, validate and explain FIN messages."""

import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from settlement import swift
from settlement.swift.decoding import MAX_FILE
from settlement.wording import count, printable

app = typer.Typer(help="Parse, validate or explain FIN messages.", rich_markup_mode=None)

Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Files of messages; - for standard input.")
]


class _View(StrEnum):
    STANDARD = "standard"
    MEMBER = "member"


class _Inputs:
    """The messages of several files. A file that cannot be read does not stop the others."""

    def __init__(self, files: list[str]) -> None:
        self._files = files
        self.messages = self.unreadable = 0

    def __iter__(self) -> Iterator[tuple[str, int, swift.FinMessage]]:
        for file in self._files:
            name = "standard input" if file == "-" else printable(file)
            try:
                messages = swift.parse(_content(file))
            except (swift.FinError, OSError) as error:
                reason = error.strerror if isinstance(error, OSError) else error
                print(f"fxsettle: {name}: {reason}", file=sys.stderr)
                self.unreadable += 1
            else:
                self.messages += len(messages)
                yield from ((name, number, each) for number, each in enumerate(messages, 1))


def _content(file: str) -> bytes:
    """One byte past the limit is enough for the parser to refuse the file."""
    if file == "-":
        return sys.stdin.buffer.read(MAX_FILE + 1)
    with Path(file).open("rb") as stream:
        return stream.read(MAX_FILE + 1)


@app.command()
def parse(
    files: Files,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON line per message.")] = False,
) -> None:
    """Split messages of any type into fields."""
    inputs = _Inputs(files)
    for name, number, message in inputs:
        print(json.dumps(_record(message)) if as_json else _listing(name, number, message))
        for flaw in message.source.flaws:
            print(f"warning: {name}, message {number}, {flaw}", file=sys.stderr)
    raise typer.Exit(1 if inputs.unreadable else 0)


def _record(message: swift.FinMessage) -> dict[str, object]:
    record: dict[str, object] = {
        "type": message.type or None,
        "sender": message.sender or None,
        "receiver": message.receiver or None,
        "fields": message.fields,
        "blocks": message.blocks,
    }
    return record | ({"unread": message.source.unread} if message.source.unread else {})


def _listing(name: str, number: int, message: swift.FinMessage) -> str:
    kind = f"MT{message.type}" if message.type.isdigit() else message.type or "unknown type"
    route = f" from {message.sender} to {message.receiver}" if message.receiver else ""
    lines = [f"{name}, message {number}: {kind}{route}"]
    blocks = [(f"{{{block}}}", content) for block, content in message.blocks]
    for tag, value in (*blocks, *message.fields):
        first, *others = value.split("\n")
        lines += [f"  {tag:<4} {first}".rstrip(), *(f"       {line}" for line in others)]
    return "\n".join(map(printable, lines))


@app.command()
def validate(
    files: Files,
    as_json: Annotated[bool, typer.Option("--json", help="A JSON list of findings.")] = False,
) -> None:
    """Check MT300 and MT304 messages. Exit 1 if there is a finding."""
    inputs = _Inputs(files)
    findings = (
        (name, number, finding)
        for name, number, message in inputs
        for finding in swift.validate(message)
    )
    found = _print_json(findings) if as_json else _print_lines(findings)
    messages = count(inputs.messages, "message")
    if found:
        print(f"{count(found, 'finding')} in {messages}.", file=sys.stderr)
    elif not (as_json or inputs.unreadable):
        print(f"{messages}, no findings.")
    raise typer.Exit(1 if found or inputs.unreadable else 0)


def _print_lines(findings: Iterable[tuple[str, int, swift.Finding]]) -> int:
    found = 0
    for name, number, finding in findings:
        print(f"{name}, message {number}, {finding}")
        found += 1
    sys.stdout.flush()
    return found


def _print_json(findings: Iterable[tuple[str, int, swift.Finding]]) -> int:
    """Piece by piece, as a large file can have more findings than fit in memory."""
    found = 0
    print("[", end="")
    for name, number, finding in findings:
        record = {"file": name, "message": number, **asdict(finding)}
        print(", " if found else "", json.dumps(record), sep="", end="")
        found += 1
    print("]", flush=True)
    return found


@app.command()
def explain(
    files: Files,
    view: Annotated[
        _View,
        typer.Option(
            help="The mt300_view of the member that the MT300s were written for. A message does "
            "not show it, and in the wrong view the payments are told backwards."
        ),
    ] = _View.STANDARD,
) -> None:
    """Name every field, and say who pays what to whom."""
    inputs, space = _Inputs(files), ""
    for name, number, message in inputs:
        print(f"{space}{name}, message {number}: {swift.explain(message, view.value)}")
        space = "\n"
    raise typer.Exit(1 if inputs.unreadable else 0)
