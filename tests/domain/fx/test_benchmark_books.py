from benchmarks.books import write_book
from settlement.domain.fx.netting import run_expiry
from settlement.intake import read_book


def test_a_benchmark_book_is_sound_and_of_the_size_asked_for(tmp_path):
    write_book(tmp_path, positions=3001, members=3)
    loaded = read_book(tmp_path)
    assert (len(loaded.book.positions), len(loaded.book.clearing_members)) == (3001, 3)
    assert loaded.warnings == []
    assert len(run_expiry(loaded.book).prices) == 12
