"""Which way round an MT300 gives its amounts. The message itself does not say."""

from typing import Literal

View = Literal["standard", "member"]


def amount_addresses(message_type: str, view: View) -> tuple[str, str]:
    """Where the amounts stand that party A buys and sells."""
    if view not in ("standard", "member"):
        raise ValueError(f"the view must be 'standard' or 'member', not {view!r}")
    is_swapped = view == "member" and message_type == "300"
    return ("B2/33B", "B1/32B") if is_swapped else ("B1/32B", "B2/33B")
