"""Which short options are assigned: every set of short contracts is as likely as any other."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, compress

from settlement.domain.fx.book import Book, Position, Series
from settlement.domain.fx.lottery import Lottery

# Where picking contracts one by one is quicker than halving. Changing these changes every draw.
_PICKS_PER_POSITION, _MOST_PICKS = 8, 100_000


def assignment_seed(book: Book) -> int:
    seed = book.settings.exercise.assignment_seed
    return int(book.month.replace("-", "")) if seed is None else seed


def lottery_of(book: Book, series: Series) -> Lottery:
    """One per series, so that a change in one series leaves the others as they were."""
    return Lottery(f"{assignment_seed(book)} {book.month} {series}")


def assign(positions: Sequence[Position], exercised: int, lottery: Lottery) -> list[int]:
    """The contracts assigned to each position of one series."""
    shorts = [position.short for position in positions]
    if exercised == sum(shorts):
        return shorts
    assigned = [0] * len(shorts)
    if exercised:
        # By member and account, so that the order of the rows does not count.
        holders = [f"{p.member} {p.account}" if p.short else "" for p in positions]
        rows = sorted(compress(range(len(shorts)), shorts), key=holders.__getitem__)
        shares = _share_out([shorts[row] for row in rows], exercised, lottery)
        for row, share in zip(rows, shares, strict=True):
            assigned[row] = share
    return assigned


def _share_out(sizes: list[int], drawn: int, lottery: Lottery) -> list[int]:
    """Halves the positions until few contracts are to be picked, so a billion cost little."""
    total = sum(sizes)
    if len(sizes) == 1:
        return [drawn]
    if drawn > total - drawn:
        spared = _share_out(sizes, total - drawn, lottery)
        return [size - left for size, left in zip(sizes, spared, strict=True)]
    if drawn <= min(_PICKS_PER_POSITION * len(sizes), _MOST_PICKS):
        return _picked(sizes, drawn, lottery)
    first, second = sizes[: len(sizes) // 2], sizes[len(sizes) // 2 :]
    share = lottery.from_first(sum(first), sum(second), drawn)
    return _share_out(first, share, lottery) + _share_out(second, drawn - share, lottery)


def _picked(sizes: list[int], drawn: int, lottery: Lottery) -> list[int]:
    ends, shares = list(accumulate(sizes)), [0] * len(sizes)
    for contract in lottery.pick(ends[-1], drawn):
        shares[bisect_right(ends, contract)] += 1
    return shares
