"""Daily clearing: from trades to positions, cash and margin. `day.clear_day` is the whole of it."""
