"""The same-day FX market, on which the CCP buys what a member did not deliver."""

from collections.abc import Callable
from datetime import date
from decimal import ROUND_DOWN, Decimal

from settlement.bus.base import INBOUND, MARKET, SIM_BANK, Message
from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.settings import Settings
from settlement.domain.money import EUR, ZERO, Money
from settlement.notices import Execution, Fill, Notice, Order
from settlement.simulator.party import Desk
from settlement.simulator.scenario import MarketBehaviour

FEE_PER_FILL = Decimal(25)

# Share of the order, and price against the average. The last fill takes what is left.
_FIRST_FILLS = ((Decimal("0.5"), Decimal("0.9999")), (Decimal("0.3"), Decimal(1)))
_LARGEST_DEAL = 10**15


class Deal(Notice):
    """A dealer tells the banks to settle what it has filled."""

    TYPE = "fx.deal"

    order: Order
    execution: Execution

    def legs(self) -> list[Money]:
        """Positive towards the CCP."""
        order, fills = self.order, self.execution.fills
        return [
            Money(sum((fill.bought for fill in fills), ZERO), order.buy_currency),
            -Money(sum((fill.paid for fill in fills), ZERO), order.pay_currency),
            -Money(self.execution.fee_eur, EUR),
        ]


class Dealer:
    """Answers each order once, and gives that answer again when the order is repeated."""

    def __init__(self, desk: Desk, refusal: Callable[[], str], move: Decimal, depth: Decimal):
        self._desk, self._refusal, self._move, self._depth = desk, refusal, move, depth
        self._answers: dict[str, Execution] = {}

    def deal(self, message: Message) -> None:
        order = Order.model_validate_json(message.body)
        if order.reference not in self._answers:
            self._answers[order.reference] = self._execute(order)
        execution = self._answers[order.reference]
        self._desk.send(INBOUND, Execution.TYPE, execution.encode())
        if execution.fills:
            self._desk.send(SIM_BANK, Deal.TYPE, Deal(order=order, execution=execution).encode())

    def _execute(self, order: Order) -> Execution:
        if reason := self._refusal():
            return Execution(order=order.reference, reason=reason)
        rate = order.reference_rate * (1 + self._move)
        if fills := _fills(order, order.buy_amount * self._depth, rate):
            return Execution(order=order.reference, fills=fills, fee_eur=FEE_PER_FILL * len(fills))
        return Execution(order=order.reference, reason="no price for an order of this size")


def _fills(order: Order, wanted: Decimal, rate: Decimal) -> tuple[Fill, ...]:
    if wanted * rate >= _LARGEST_DEAL:
        return ()
    bought = _down(wanted, order.buy_currency)
    paid = Money.rounded(bought * rate, order.pay_currency).amount
    if order.pay_limit is not None and paid > order.pay_limit:
        paid = _down(order.pay_limit, order.pay_currency)
        bought = min(bought, _down(paid / rate, order.buy_currency))
    return _split(order, bought, paid) if bought and paid else ()


def _split(order: Order, bought: Decimal, paid: Decimal) -> tuple[Fill, ...]:
    parts = [
        (_down(bought * share, order.buy_currency), _down(paid * share * price, order.pay_currency))
        for share, price in _FIRST_FILLS
    ]
    parts = [part for part in parts if all(part)]
    parts.append((bought - sum(part[0] for part in parts), paid - sum(part[1] for part in parts)))
    return tuple(Fill(bought=bought, paid=paid) for bought, paid in parts)


def _down(amount: Decimal, currency: str) -> Decimal:
    return Money.rounded(amount, currency, ROUND_DOWN).amount


class Market(Desk):
    def __init__(self, settings: Settings, behaviour: MarketBehaviour) -> None:
        super().__init__(MARKET, MARKET)
        self._calendar, self._behaviour = Calendar.of(settings), behaviour
        self._dealer = Dealer(self, self._refusal, behaviour.move, behaviour.depth)
        self._opens_on: date | None = None

    def handle(self, message: Message) -> None:
        if message.type == Order.TYPE:
            self._dealer.deal(message)

    def _refusal(self) -> str:
        today = self._calendar.day_of(self.now)
        if self._opens_on is None:
            self._opens_on = self._calendar.add_days(today, self._behaviour.closed_days)
        is_open = self._behaviour.open and today >= self._opens_on
        return "" if is_open else "the same-day market is closed"
