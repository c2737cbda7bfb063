"""The tables of daily clearing, read and checked."""

from settlement.intake.clearing.book import LoadedClearing, is_for_clearing, read_clearing_book

__all__ = ["LoadedClearing", "is_for_clearing", "read_clearing_book"]
