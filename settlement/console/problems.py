"""Errors: JSON for the API, a page for people."""

from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from settlement.console.access.people import AccessError
from settlement.console.rendering import address, bare_page
from settlement.console.views.base import NotFound
from settlement.errors import SettlementError
from settlement.logs import log
from settlement.service.actions import OwnRequest, Refused
from settlement.service.engine.transaction import storable

_STATUSES = {NotFound: 404, AccessError: 403, OwnRequest: 403, Refused: 409}
_TITLES = {403: "Not allowed", 404: "Not found", 500: "Something broke", 503: "Not available"}


class Problem(BaseModel):
    detail: str


def handle_problems(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, SettlementError, Exception):
        app.add_exception_handler(kind, _answer)


def _status_of(error: Exception) -> int | None:
    return next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), None)


async def _answer(request: Request, error: Exception) -> Response:
    status, detail = _explained(error)
    if request.url.path.startswith(("/api/", "/metrics")):
        headers = error.headers if isinstance(error, HTTPException) else None
        return JSONResponse({"detail": storable(detail)}, status, headers)
    if status == 401:
        back = address(request) if request.method == "GET" else "/"
        return RedirectResponse("/login?" + urlencode({"back": back}), 303)
    title = _TITLES.get(status, "That did not work")
    return bare_page("problem.html", status, title=title, detail=storable(detail))


def _explained(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        unrouted = error.status_code == 404
        return error.status_code, "there is nothing at this address" if unrouted else error.detail
    if isinstance(error, RequestValidationError):
        faults = (
            f"{'.'.join(map(str, each['loc'][:2]))}: {each['msg']}" for each in error.errors()
        )
        return 422, "; ".join(faults)
    if status := _status_of(error):
        return status, str(error)
    if isinstance(error, SettlementError):  # it names hosts and files, and anybody may be asking
        log.error("console.unavailable", reason=str(error))
        return 503, "the service cannot reach its database or its clock; the log says why"
    return 500, "the console has a fault; the log has the details"
