"""The families of products. A new one is a file here and an entry in `FAMILIES`."""

from settlement.domain.clearing.families import fx
from settlement.domain.clearing.families.future import Future
from settlement.domain.clearing.inputs import Exchange
from settlement.domain.clearing.product import Product

# Those that the contracts table lists. FX products come from the settings.
FAMILIES: dict[str, type[Product]] = {each.family: each for each in (Future,)}
NAMES = (fx.FxFuture.family, fx.FxOption.family, *FAMILIES)


def products_of(exchange: Exchange) -> dict[str, Product]:
    """By code."""
    listed = (FAMILIES[contract.family](contract, exchange) for contract in exchange.contracts)
    return {product.code: product for product in (*fx.products(exchange), *listed)}
