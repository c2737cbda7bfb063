"""Test your own systems against the real service, on a frozen clock.

Put `pytest_plugins = ["settlement.testing"]` in a conftest.py, and ask for `load_expiry`.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import pytest
from freezegun import freeze_time

from settlement.intake import read_book
from settlement.intake.toml_files import read_toml
from settlement.rehearsal import rehearse
from settlement.rehearsal.feed import Feed
from settlement.simulator import Scenario
from settlement.testing.expiry import Expiry, FrozenClock

__all__ = ["Expiry", "load_expiry"]


class LoadExpiry(Protocol):
    def __call__(
        self,
        book: str | Path,
        month: str | None = None,
        scenario: Mapping[str, Any] | str | Path | None = None,
        *,
        broker: str | None = None,
        database: str | None = None,
        reload: bool = True,
    ) -> Expiry: ...


@pytest.fixture
def load_expiry() -> Iterator[LoadExpiry]:
    """Loads a book, and freezes the time at midnight before S-6."""
    with ExitStack() as stack:

        def load(
            book: str | Path,
            month: str | None = None,
            scenario: Mapping[str, Any] | str | Path | None = None,
            *,
            broker: str | None = None,
            database: str | None = None,
            reload: bool = True,
        ) -> Expiry:
            stack.close()  # there is one frozen clock, so one expiry at a time
            loaded, behaviour = read_book(Path(book), month).book, _scenario(scenario)
            # pytest's own timing stays real.
            frozen = stack.enter_context(freeze_time(real_asyncio=True, ignore=["_pytest"]))
            stage = rehearse(
                loaded,
                behaviour,
                broker=broker,
                database=database,
                clock=FrozenClock(frozen),
                feed=Feed(reload),
            )
            return Expiry(stack.enter_context(stage))

        yield load


def _scenario(given: Mapping[str, Any] | str | Path | None) -> Scenario:
    if isinstance(given, str | Path):
        return read_toml(Path(given), Scenario)
    return Scenario.model_validate(given or {})
