"""Posting urgent cases to a pager."""

import urllib.request
from base64 import b64encode
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import SplitResult, unquote_to_bytes, urlsplit

from settlement.bus.base import Message
from settlement.errors import SettlementError

_TIMEOUT_SECONDS = 10
_FOR_GOOD = 400, 413, 415, 422


class WebhookError(SettlementError):
    """Never holds the URL, which is often a secret."""


class PageRefused(WebhookError):
    """For what is in this page, so the next one may be taken."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn the POST into a GET, and lose the case in silence."""

    def redirect_request(self, *arguments: object, **options: object) -> None:
        return None


def _parsed(url: str) -> SplitResult:
    """A URL that can never work is refused at the start, not at the first urgent case."""
    with suppress(ValueError):
        parts = urlsplit(url)
        plain = url.isascii() and url.isprintable() and " " not in url
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts
    raise WebhookError(
        "FXSETTLE_WEBHOOK must be http:// or https://, a host and a path, "
        "with spaces and other special characters percent-encoded"
    )


class Webhook:
    def __init__(self, url: str) -> None:
        parts = _parsed(url.strip())
        login, _, place = parts.netloc.rpartition("@")
        self._url = parts._replace(netloc=place).geturl()
        self._headers = {"Content-Type": "application/json"}
        if login:
            secret = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            self._headers["Authorization"] = f"Basic {b64encode(secret).decode()}"
        self._opener = urllib.request.build_opener(_NoRedirects)

    def post(self, messages: Sequence[Message]) -> None:
        for message in messages:
            headers = {**self._headers, "Idempotency-Key": message.id}
            try:
                request = urllib.request.Request(self._url, message.body, headers)
                self._opener.open(request, timeout=_TIMEOUT_SECONDS).close()
            except Exception as error:
                cause = getattr(error, "code", "") or type(getattr(error, "reason", error)).__name__
                refusal = PageRefused if cause in _FOR_GOOD else WebhookError
                raise refusal(f"the webhook did not take {message.id}: {cause}") from None
