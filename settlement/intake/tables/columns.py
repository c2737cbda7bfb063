"""What kind of value a column holds, by its name. Any other column holds codes or words."""

COUNTS = ("long", "short", "quantity")
RATES = ("strike", "price", "bid", "ask", "underlying_price", "tick", "margin_parameter")
AMOUNTS = ("min_itm", "amount", "size", "block_minimum", "reference")
DATES = ("date", "time", "expiry", "month")


def holds_numbers(name: str) -> bool:
    """A column of reference rates is named after its currency, in upper case."""
    return name in COUNTS or name in RATES or name in AMOUNTS or name.isupper()
