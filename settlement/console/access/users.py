"""Adding and changing users. Every change goes into the audit trail."""

import re

from sqlalchemy import delete, update
from sqlalchemy.orm import Session

from settlement.bus.base import BANK, MARKET, PROVIDER, SERVICE
from settlement.clock import real_time
from settlement.console.access import passwords
from settlement.console.access.people import AccessError, Role
from settlement.service.core import Service
from settlement.service.engine.transaction import Work
from settlement.store.tables import LoginRow, TokenRow, UserRow

_LOGIN = re.compile(r"[a-z][a-z0-9._@-]{1,63}")
# The audit trail's other actors.
_TAKEN = re.compile(rf"{SERVICE}|{PROVIDER}|{BANK}|{MARKET}|shell|demo|(member|sim)\..*")


def spelt(login: str) -> str:
    """One spelling, so that nobody is their own second person in capitals."""
    return login.strip().lower()


def find(session: Session, login: str) -> UserRow | None:
    return session.get(UserRow, spelt(login)) if _LOGIN.fullmatch(spelt(login)) else None


def existing(session: Session, login: str) -> UserRow:
    if user := find(session, login):
        return user
    raise AccessError(f"there is no user {login!r}: see `fxsettle user list`")


def check_is_free(session: Session, login: str) -> None:
    if not _LOGIN.fullmatch(spelt(login)):
        raise AccessError(
            f"{login!r} cannot be a login: use 2 to 64 of a-z, 0-9 and . _ @ -, a letter first"
        )
    if _TAKEN.fullmatch(spelt(login)):
        raise AccessError(f"{login!r} names a party in the audit trail: choose another login")
    if find(session, login):
        raise AccessError(f"there is already a user {spelt(login)}")


def add(service: Service, login: str, role: Role, password: str, by: str) -> str:
    password_hash = passwords.hashed(password)
    with service.begin(by) as work:
        check_is_free(work.session, login)
        user = UserRow(
            login=spelt(login), role=role.value, password_hash=password_hash, created_at=real_time()
        )
        work.session.add(user)
        return record(work, user, "user.added", f"is added as {role}")


def change_password(service: Service, login: str, password: str, by: str) -> str:
    password_hash = passwords.hashed(password)
    with service.begin(by) as work:
        user = existing(work.session, login)
        user.password_hash = password_hash
        _sign_out(work, user)
        return record(work, user, "user.password", "has a new password, and is signed out")


def change_role(service: Service, login: str, role: Role, by: str) -> str:
    with service.begin(by) as work:
        user = existing(work.session, login)
        user.role = role.value
        return record(work, user, "user.role", f"has the role {role}")


def disable(service: Service, login: str, by: str) -> str:
    with service.begin(by) as work:
        user = existing(work.session, login)
        user.disabled_at = user.disabled_at or real_time()
        _sign_out(work, user)
        live = TokenRow.login == user.login, TokenRow.revoked_at.is_(None)
        work.session.execute(update(TokenRow).where(*live).values(revoked_at=real_time()))
        return record(work, user, "user.disabled", "is disabled, with every token revoked")


def enable(service: Service, login: str, by: str) -> str:
    with service.begin(by) as work:
        user = existing(work.session, login)
        user.disabled_at = None
        return record(work, user, "user.enabled", "is enabled")


def record(work: Work, user: UserRow, event: str, what: str) -> str:
    work.record(f"user:{user.login}", event, f"{user.login} {what}")
    return f"{user.login} {what}"


def _sign_out(work: Work, user: UserRow) -> None:
    work.session.execute(delete(LoginRow).where(LoginRow.login == user.login))
