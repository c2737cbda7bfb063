import pytest

from tests.clearing_books import prices, trade, write_book, write_tables


@pytest.fixture
def week(tmp_path, load_days):
    """ALDFR buys 10 FCEU from BIRLO at 1.1 on 12 November, and the price rises 0.001 a day."""

    def start(last=13, scenario=None, more=(), more_prices=(), reload=True, **tables):
        rising = {f"d{day}": f"1.10{n}" for n, day in enumerate((12, 13, 16, 17, 18), 1)}
        table = [*prices("FCEU,2026-11", **rising), *more_prices]
        servers = {name: tables.pop(name, None) for name in ("broker", "database")}
        book = write_book(tmp_path / "book", [trade(), *more], settlement_prices=table, **tables)
        return load_days(book, "2026-11-12", f"2026-11-{last}", scenario, reload=reload, **servers)

    return start


@pytest.fixture
def feed(tmp_path_factory):
    """Loads tables on their own, at a time in November."""

    def load(run, at, transactions=None, **tables):
        run.move_to(f"2026-11-{at}")
        return run.load(write_tables(tmp_path_factory.mktemp("day"), transactions, **tables))

    return load
