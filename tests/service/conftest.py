import pytest

from tests.support import BOOK, copy_of_book


@pytest.fixture
def start(load_expiry, tmp_path):
    """The worked book, with members' behaviour by keyword. No step may fail in any test."""
    started = []

    def start(
        expiry_day=None,
        *,
        provider=None,
        market=None,
        network=None,
        edit=None,
        reload=True,
        **members,
    ):
        book = (
            copy_of_book(tmp_path / str(len(started)), expiry_day) if expiry_day or edit else BOOK
        )
        if edit:
            edit(book)
        parts = {"members": members, "provider": provider, "market": market, "network": network}
        started.append(
            load_expiry(book, scenario={k: v for k, v in parts.items() if v}, reload=reload)
        )
        return started[-1]

    yield start
    assert not [case.reason for last in started[-1:] for case in last.cases("step_failed")]


@pytest.fixture
def book(tmp_path_factory):
    """A new copy of the worked book, with these edits."""

    def book(*edits, expiry_day=None):
        folder = copy_of_book(tmp_path_factory.mktemp("book"), expiry_day)
        for edit in edits:
            edit(folder)
        return folder

    return book
