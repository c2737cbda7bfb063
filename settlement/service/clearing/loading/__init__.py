"""Taking in a clearing book, or a day's new tables. The same again changes nothing."""

from settlement.service.clearing.loading.load import Offer, load

__all__ = ["Offer", "load"]
