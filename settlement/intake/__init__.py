"""Reading a book: its settings and its tables, as people save them."""

from settlement.intake.book import Loaded, read_book, read_reference_data
from settlement.intake.faults import BookError, Fault
from settlement.intake.members import read_members
from settlement.intake.rates import read_rates
from settlement.intake.settings import read_settings

__all__ = [
    "BookError",
    "Fault",
    "Loaded",
    "read_book",
    "read_members",
    "read_rates",
    "read_reference_data",
    "read_settings",
]
