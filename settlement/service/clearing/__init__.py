"""Daily clearing: loading a day's tables, the run, its cash and its statements."""
