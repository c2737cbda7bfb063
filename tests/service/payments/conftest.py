import pytest

from settlement.intake import read_book
from settlement.rehearsal import rehearse
from settlement.simulator import Scenario
from settlement.testing import Expiry
from tests.service.parties import mute
from tests.service.payments.banks import POUNDS
from tests.support import BOOK, copy_of_book


def rewinding(book):
    """One expiry, put back to 05:00 on S for each test: running up to there takes most time."""
    scenario = Scenario.model_validate({"members": {"BIRLO": {"instructs": "never"}}})
    with rehearse(read_book(book).book, scenario) as stage:
        expiry = Expiry(stage)
        mute(expiry, "bank")
        expiry.move_to("2026-11-20 05:00")
        stage.parties.clear()  # they cannot be put back
        with stage.store.connect() as connection:
            kept, now, sent = connection.connection.serialize(), expiry.now, len(stage.traffic)

        def rewind():
            with stage.store.connect() as connection:
                connection.connection.deserialize(kept)
            del stage.traffic[sent:]
            stage.clock.set(now)
            expiry.start_service()
            return expiry

        yield rewind


@pytest.fixture(scope="package")
def rewind_pounds(tmp_path_factory):
    POUNDS(book := copy_of_book(tmp_path_factory.mktemp("book")))
    yield from rewinding(book)


@pytest.fixture(scope="package")
def rewind_worked_book():
    yield from rewinding(BOOK)


@pytest.fixture
def dawn(rewind_pounds):
    """BIRLO's debit is out, and nobody says anything but the test."""
    yield (expiry := rewind_pounds())
    assert not expiry.cases("step_failed")
