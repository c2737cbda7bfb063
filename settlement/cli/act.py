"""`act`: a command for each of the operators' actions, and for deciding on requests."""

import os
import re
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer
from sqlalchemy import select

from settlement.cli.access import opened, read_password
from settlement.cli.options import Database
from settlement.cli.text import hanging, table
from settlement.console.access import logins, tokens
from settlement.console.access.people import AccessError
from settlement.service.actions import ACTIONS, Action
from settlement.service.core import Service
from settlement.store.tables import RequestRow
from settlement.wording import printable

app = typer.Typer(
    help="Ask for, approve or reject an operator's action.\n\n"
    "Prove who you are with an API token in FXSETTLE_TOKEN, or with --user and your password."
)

_LATEST = 50


def _number(written: str) -> str:
    if not (number := re.fullmatch(r"(?:request-)?([0-9]{1,15})", written)):
        raise typer.BadParameter("name it as request-1, from `fxsettle act list`")
    return number[1]


User = Annotated[
    str | None, typer.Option(metavar="LOGIN", help="Asks for your password, in place of a token.")
]
Reason = Annotated[str, typer.Option(help="Why. It goes into the audit trail.")]
Key = Annotated[str | None, typer.Option(help="For scripts: the same key again acts once.")]
Number = Annotated[str, typer.Argument(metavar="REQUEST", callback=_number, help="As request-1.")]


def _operator(service: Service, user: str | None) -> str:
    if user:
        return logins.prove(service.store, user, read_password(), "shell").as_operator()
    if not (secret := os.environ.get("FXSETTLE_TOKEN")):
        raise AccessError("say who you are: give --user LOGIN, or set FXSETTLE_TOKEN")
    with service.store.read() as session:
        person = tokens.bearer(session, secret)
    if person is None:
        raise AccessError("the token in FXSETTLE_TOKEN is unknown, expired or revoked")
    return person.as_operator()


def _tell(request: RequestRow) -> None:
    print(f"{request.reference} is {request.state}: {printable(request.result)}")
    if request.state == "pending":
        print(f"A second operator must run: fxsettle act approve {request.reference}")


def _add_command(action: Action) -> None:
    def ask(subject: str, reason: str, **options: Any) -> None:
        details = {each.name: options[each.name] or "" for each in action.details}
        with opened(options["database"]) as service:
            by = _operator(service, options["user"])
            _tell(service.desk.ask(action.name, subject, reason, by, details, options["key"]))

    # Typer builds a command from a function's signature.
    ask.__annotations__ = _parameters(action)
    ask.__signature__ = Signature(list(map(_parameter, ask.__annotations__)))  # type: ignore[attr-defined]
    app.command(action.name.replace("_", "-"), help=action.help)(ask)
    if "_" in action.name:  # as the API spells it
        app.command(action.name, help=action.help, hidden=True)(ask)


def _parameters(action: Action) -> dict[str, Any]:
    subject = typer.Argument(metavar="SUBJECT", help=f"Name {action.subject}.")
    details = {
        each.name: typer.Option(help=each.help, metavar="|".join(each.choices) or None)
        for each in action.details
    }
    return {
        "subject": Annotated[str, subject],
        "reason": Reason,
        **{name: Annotated[str | None, option] for name, option in details.items()},
        "key": Key,
        "user": User,
        "database": Database,
    }


def _parameter(name: str) -> Parameter:
    default = Parameter.empty if name in ("subject", "reason") else None
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default)


for _action in ACTIONS.values():
    _add_command(_action)


@app.command()
def approve(request: Number, user: User = None, database: Database = None) -> None:
    """Approve somebody else's request."""
    with opened(database) as service:
        _tell(service.desk.approve(int(request), _operator(service, user)))


@app.command()
def reject(request: Number, reason: Reason, user: User = None, database: Database = None) -> None:
    """Reject a request, or withdraw your own."""
    with opened(database) as service:
        _tell(service.desk.reject(int(request), _operator(service, user), reason))


@app.command("list")
def list_requests(
    decided: Annotated[
        bool, typer.Option("--decided", help=f"The latest {_LATEST} that are not pending.")
    ] = False,
    database: Database = None,
) -> None:
    """List the requests that wait for a second operator."""
    pending, query = RequestRow.state == "pending", select(RequestRow)
    latest = query.where(~pending).order_by(RequestRow.id.desc()).limit(_LATEST)
    with opened(database) as service, service.look() as work:
        requests = work.session.scalars(latest).all() if decided else work.all(RequestRow, pending)
    for request in requests:
        print(hanging(f"{request.reference} is {request.state}: ", request.result))
        print(hanging(f"  asked by {request.requested_by}: ", request.reason))
        for change in request.changes if request.state == "pending" else ():
            lines = ((line.field, line.old or "-", line.new or "-") for line in change.lines)
            print(table((printable(change.name), "Old", "New"), lines, indent="    "))
    if not requests:
        print("Nothing has been decided." if decided else "Nothing waits for approval.")
