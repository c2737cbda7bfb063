"""A subtotal with every column filled would pass for an account, and count twice."""

from collections import Counter
from collections.abc import Hashable, Iterable

from settlement.intake.faults import Findings
from settlement.intake.tables.table import Table
from settlement.intake.tables.totals import LABELS

# Member, account and series; long; short. A cell at fault is None.
Row = tuple[tuple[Hashable, Hashable, Hashable], int | None, int | None]


def check_subtotals(table: Table, every_row: Iterable[Row], findings: Findings) -> None:
    labels = {word.upper() for word in LABELS if word in table.distinct["account"]}
    if not labels:
        return
    problem, remedy = "this looks like a row of totals", "Delete it, or rename the account"
    rows = list(every_row)
    longs, shorts = Counter[object](), Counter[object]()
    for (member, account, series), long, short in rows:
        if account not in labels:
            longs[member, series] += long or 0
            shorts[member, series] += short or 0
    for row, ((member, account, series), long, short) in enumerate(rows):
        if account in labels and (long or short):
            place = table.place(row, "account")
            if (long, short) == (longs[member, series], shorts[member, series]):
                findings.fault(place, f"{problem}, and would count twice", remedy)
            else:
                findings.warn(place, f"{problem}, but is read as an account", remedy)
