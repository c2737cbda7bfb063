"""A book's positions table, read and checked."""

from settlement.intake.positions.reading import Holdings, read_positions

__all__ = ["Holdings", "read_positions"]
