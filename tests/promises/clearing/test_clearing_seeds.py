import pytest

from tests.promises.clearing import model
from tests.promises.clearing.draw import draw
from tests.promises.clearing.feed import HABITS
from tests.promises.clearing.simulation import simulate
from tests.promises.test_seeds import python

SEEDS = range(14)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.long
def test_no_day_runs_twice_and_no_cash_is_paid_twice(seed):
    assert simulate(draw(seed)).faults == [], f"python -m tests.promises --clearing --replay {seed}"


def test_those_seeds_reach_every_kind_of_day_and_trouble():
    drawn = [draw(seed) for seed in SEEDS]
    days = {day for x in drawn for day in x.book.days}
    assert any(model.next_day(day).month != day.month for day in days)
    assert any(model.next_day(day, "JPY") != model.next_day(day) for day in days)
    assert {name for x in drawn for name in x.habits} > {habit.__name__ for habit in HABITS}
    deeds = {"load", "confirm", "hold", "release", "default", "default_trade", "withdraw"}
    assert {deed.name for x in drawn for deed in x.deeds} == deeds
    payers = {each["pays_debits"] for x in drawn for each in x.scenario["members"].values()}
    assert payers > {"prompt", "half", "never"}
    assert any(x.downtime and x.crashes and any(x.scenario["network"].values()) for x in drawn)


@pytest.mark.long
def test_a_replay_tells_of_the_tables_and_the_payments():
    story = python("-m", "tests.promises", "--clearing", "--replay", "1")
    assert all(part in story for part in ("transactions.csv", "pacs.010", "The promises hold."))


def test_the_checker_uses_none_of_the_services_code():
    loaded = python(
        "-c", "import sys, tests.promises.clearing.checker; print(*sys.modules)"
    ).split()
    assert "tests.promises.clearing.model" in loaded
    assert not {"settlement", "swift_templates"} & set(loaded)
