"""The tables of daily clearing, read and checked."""

from settlement.intake.clearing.book import is_for_clearing, is_for_one_month, read_clearing_book

__all__ = ["is_for_clearing", "is_for_one_month", "read_clearing_book"]
