"""API tokens. A token acts as its user, so it is never that user's second person."""

import re
import secrets
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from settlement.clock import real_time
from settlement.console.access import users
from settlement.console.access.people import AccessError, Person, Role, digest
from settlement.service.core import Service
from settlement.service.engine.transaction import storable
from settlement.store.tables import TokenRow, UserRow

_PREFIX = "fxs_"  # so that a secret scanner can know one
_LONGEST_LABEL = 100


def create(
    service: Service,
    login: str,
    by: str,
    label: str = "",
    read_only: bool = False,
    days: int | None = None,
) -> tuple[str, str]:
    """Returns its reference, and the token itself, which cannot be had again."""
    if len(label) > _LONGEST_LABEL:
        raise AccessError(f"give a label of at most {_LONGEST_LABEL} characters")
    secret, now = _PREFIX + secrets.token_urlsafe(32), real_time()
    with service.begin(by) as work:
        user = users.existing(work.session, login)
        if user.disabled_at:
            raise AccessError(f"{user.login} is disabled")
        token = TokenRow(
            digest=digest(secret),
            login=user.login,
            role=Role.VIEWER.value if read_only else user.role,
            label=storable(label),
            created_at=now,
            expires_at=now + timedelta(days=days) if days else None,
        )
        work.session.add(token)
        work.session.flush()
        users.record(work, user, "token.created", f"gets {token.reference}, as {token.role}")
        return token.reference, secret


def revoke(service: Service, reference: str, by: str) -> str:
    number = re.fullmatch(r"(?:token-)?([0-9]{1,15})", reference)
    with service.begin(by) as work:
        token = work.session.get(TokenRow, int(number[1])) if number else None
        if token is None:  # not echoed: it may be the token itself
            raise AccessError("there is no such token: name it as token-1, from `token list`")
        token.revoked_at = token.revoked_at or real_time()
        user = users.existing(work.session, token.login)
        return users.record(work, user, "token.revoked", f"no longer has {token.reference}")


def state(token: TokenRow) -> str:
    if token.revoked_at:
        return "revoked"
    return "expired" if token.expires_at and token.expires_at <= real_time() else "valid"


def bearer(session: Session, secret: str) -> Person | None:
    """With the lesser of the token's role and its user's."""
    token = session.scalar(select(TokenRow).where(TokenRow.digest == digest(secret.strip())))
    if token is None or state(token) != "valid":
        return None
    user = session.get_one(UserRow, token.login)
    role = Role(token.role) if user.role == Role.OPERATOR else Role.VIEWER
    return None if user.disabled_at else Person(user.login, role)
