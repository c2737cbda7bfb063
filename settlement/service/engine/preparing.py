"""Long computations, done while the other writers go on."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Generic, ParamSpec

from settlement.service.engine.transaction import Value, Work

Arguments = ParamSpec("Arguments")


class Unprepared(Exception):
    """Rolls back a transaction that `can_start_over`."""

    def __init__(self, prepare: Callable[[], None]) -> None:
        self.prepare = prepare


def starts_over(attempt: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """For a function that begins a transaction. It is called again once that has what it needs."""

    @wraps(attempt)
    def until_prepared(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        while True:
            try:
                return attempt(*arguments, **options)
            except Unprepared as missing:
                missing.prepare()

    return until_prepared


class _Computation(Generic[Value]):
    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute = compute
        self.outcome: tuple[Value] | Exception | None = None

    def carry_out(self) -> None:
        try:
            self.outcome = (self._compute(),)
        except Exception as error:
            self.outcome = error

    def result(self) -> Value:
        """An error is raised in the transaction that asked, and the next one tries again."""
        outcome = self.outcome
        if isinstance(outcome, Exception):
            self.outcome = None
            raise outcome
        return outcome[0] if outcome else self._compute()


def prepared(
    work: Work, name: Hashable, inputs: object, gather: Callable[[], Callable[[], Value]]
) -> Value:
    """`gather` reads what is needed, and returns a function that computes without the database.

    Its result is used only while `inputs` are equal, so they must name all that it depends on.
    """
    computation = work.cached(name, inputs, lambda: _Computation(gather()))
    if computation.outcome is None and work.can_start_over:
        raise Unprepared(computation.carry_out)
    return computation.result()
