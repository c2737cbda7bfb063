"""Daily clearing: its days, their cash and lines, and one transaction."""
