"""The sum behind a member's statement, line by line."""

from collections.abc import Sequence
from decimal import Decimal

from settlement import notices
from settlement.domain import ledger
from settlement.domain.fx.late_delivery import days_late, penalty
from settlement.domain.money import EUR, ZERO, Money, net_by_currency
from settlement.service.delivery import bridging, buy_in_fills
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.late_delivery import MONEY_ONLY, SHORTFALL
from settlement.service.delivery.valuation_rates import rates_for
from settlement.service.desk import holds
from settlement.service.engine.transaction import Work
from settlement.service.payments.charges import MEMBER, Charge, charged
from settlement.service.payments.claims import line
from settlement.store.tables import BatchRow, CoverRow, InstructionRow, PaymentRow
from settlement.wording import count


class Reckoning:
    """Over all of one member's batches of one value date."""

    def __init__(self, work: Work, batches: Sequence[BatchRow]) -> None:
        self._work, self._first = work, batches[0]
        self._month, self._day = batches[0].run, batches[0].value_date
        deliveries = [batch.reference for batch in batches if batch.kind not in MONEY_ONLY]
        shortfalls = [batch.reference for batch in batches if batch.kind == SHORTFALL]
        instructions = work.all(InstructionRow, InstructionRow.batch.in_(deliveries))
        payments = work.all(PaymentRow, PaymentRow.batch.in_(deliveries))
        collected = work.all(PaymentRow, PaymentRow.batch.in_(shortfalls))
        debits = [payment for payment in payments if payment.is_debit]
        missed = [debit.reference for debit in (*debits, *collected)]
        steps = work.all(CoverRow, CoverRow.debit.in_(missed))
        self.lines: list[notices.Line] = []
        self._instructions(instructions)
        self._debits(debits)
        self._buy_in(steps)
        self._credits([payment for payment in payments if not payment.is_debit])
        fees, loss = self._caused_by_mistake(instructions, debits, steps)
        cost = ledger.buy_in(self._first.member)
        self.charges = [
            *self._shortfall(collected, steps),
            Charge("costs", sum((step.fee_eur for step in steps), -fees), cost),
            Charge("penalty", self._fine(instructions, debits), ledger.PENALTIES),
            *self._if_any(Charge("bridging", self._bridging(), ledger.BRIDGING)),
            *self._if_any(Charge("market loss", -loss, cost)),
        ]

    def _if_any(self, charge: Charge) -> list[Charge]:
        earlier = charged(self._work, self._first, charge.kind, charge.debited)
        return [charge] if charge.total_eur or earlier else []

    def add(self, section: str, text: str, money: Money) -> None:
        self.lines.append(line(section, text, money))

    def _instructions(self, rows: Sequence[InstructionRow]) -> None:
        for row in rows:
            what = f"{row.reference} {row.pair} {row.kind} at {row.rate}"
            self.add("Instructions that left CLS", f"{what}: you pay", row.pay)
            self.add("Instructions that left CLS", f"{what}: you receive", row.receive)

    def _debits(self, debits: Sequence[PaymentRow]) -> None:
        for debit in debits:
            due = self._work.when(debit.due_at)
            parts = [("paid by you", debit.paid), (f"missing on {due}", debit.covered)]
            self._payment("Net debits", debit, parts)

    def _credits(self, credits: Sequence[PaymentRow]) -> None:
        for credit in credits:
            parts = [
                ("spent on the buy-in", credit.covered),
                ("paid to you", credit.paid),
                ("kept", credit.outstanding.amount),
            ]
            self._payment("Net credits", credit, parts)

    def _payment(self, section: str, payment: PaymentRow, parts: list[tuple[str, Decimal]]) -> None:
        self.add(section, f"{payment.reference}: due", payment.money)
        for text, amount in parts:
            if amount:
                self.add(section, f"{payment.reference}: {text}", Money(amount, payment.currency))

    def _buy_in(self, steps: Sequence[CoverRow]) -> None:
        for step in steps:
            if step.route == buy_in_fills.SET_OFF:
                self.add("Buy-in", f"{step.reference}: set off with {step.credit}", step.paid_money)
            elif step.route == buy_in_fills.SHORTFALL:
                self.add("Buy-in", f"{step.reference}: put up by the CCP", step.paid_money)
            elif step.fills:
                self._order(step)

    def _order(self, order: CoverRow) -> None:
        name, unit = order.reference, f"{order.pay_currency} per {order.buy_currency}"
        for number, fill in enumerate(order.fills, 1):
            bought, paid = map(Decimal, fill)
            text = f"{name}: fill {number} at {paid / bought:.6f} {unit}"
            self.add("Buy-in", text, Money(bought, order.buy_currency))
        average = f"{order.paid / order.bought:.6f} on average by volume"
        self.add(
            "Buy-in", f"{name}: bought from the {order.route} at {average}", order.bought_money
        )
        source = f"from {order.credit}" if order.credit else "by the CCP"
        self.add("Buy-in", f"{name}: paid for {source}", order.paid_money)
        self.add("Buy-in", f"{name}: costs", Money(order.fee_eur, EUR))

    def _shortfall(self, debits: Sequence[PaymentRow], steps: Sequence[CoverRow]) -> list[Charge]:
        """No debit collects a defaulter's, or what is unpaid when the member defaults."""
        for debit in debits:
            self.add("Shortfall", f"{debit.reference}: debited", debit.money)
        put_up, names = [s for s in steps if s.credit is None], {d.reference for d in debits}
        asked = sum((debit.amount for debit in debits), ZERO)
        written_off = sum((step.paid for step in put_up if step.debit in names), ZERO)
        account = ledger.buy_in(self._first.member)
        rest = Charge("shortfall", sum((step.paid for step in put_up), -asked), account)
        if not debits:
            return [rest]
        return [Charge("shortfall", asked - written_off, account, True), *self._if_any(rest)]

    def _caused_by_mistake(
        self,
        rows: Sequence[InstructionRow],
        debits: Sequence[PaymentRow],
        steps: Sequence[CoverRow],
    ) -> tuple[Decimal, Decimal]:
        """The fees and the market loss of buying in what had settled in CLS after all."""
        fees = loss = ZERO
        for debit in debits:
            wrong = (row for row in rows if row.reversed_in and row.batch == debit.batch)
            legs = (leg for row in wrong for leg in row.legs if leg.currency == debit.currency)
            never_owed = min(sum((-leg.amount for leg in legs), ZERO), debit.covered)
            for step in steps if never_owed > 0 else ():
                if step.debit == debit.reference:
                    fees += step.fee_eur * never_owed / debit.covered
                    loss += self._market_loss(step) * never_owed / debit.covered
        both = Money.rounded(fees, EUR), Money.rounded(max(loss, ZERO), EUR)
        for name, money in zip(("costs", "market loss"), both, strict=True):
            if money.amount:
                self.add("Correction", f"{name} on what had settled in CLS after all", money)
        return both[0].amount, both[1].amount

    def _market_loss(self, step: CoverRow) -> Decimal:
        rates, _ = rates_for(self._work, self._month, self._day, [step.pay_currency])
        return (step.paid - step.bought * step.reference_rate) * rates.cross(step.pay_currency, EUR)

    def _bridging(self) -> Decimal:
        shares = list(bridging.shares(self._work, self._month, self._day, self._first.member))
        for text, share in shares:
            self.add("Bridging the gap that you left", text, share)
        return sum((share.amount for _, share in shares), ZERO)

    def _fine(self, rows: Sequence[InstructionRow], debits: Sequence[PaymentRow]) -> Decimal:
        """A defaulter gets no new penalty, and is let off no old one for defaulting."""
        if not holds.in_default(self._work, self._first.member):
            return self._penalty(rows, debits)
        earlier = charged(self._work, self._first, "penalty")[MEMBER]
        return earlier and min(earlier, self._penalty(rows, debits))

    def _penalty(self, rows: Sequence[InstructionRow], debits: Sequence[PaymentRow]) -> Decimal:
        at_fault = [row for row in rows if row.at_fault == "member" and not row.reversed_in]
        if not at_fault:
            self.add("Penalty", "none: leaving CLS was not your fault", Money(ZERO, EUR))
            return ZERO
        terms = terms_of(self._work, self._month)
        rule = terms.settings.late_delivery
        batches, day_of = {row.batch for row in at_fault}, terms.calendar.day_of
        # By the bank's booking and from the debit's own due day, so that our delays cost nothing.
        spans = [
            days_late(day_of(debit.due_at), day_of(met))
            for debit in debits
            if debit.batch in batches and (met := debit.confirmed_at or debit.closed_at)
        ]
        days = max(spans, default=1)
        base = self._debits_in_eur(at_fault)
        amount = penalty(base, days, rule)
        text = (
            f"{(rule.penalty_rate * 100).normalize():f}% of {Money(base, EUR)} "
            f"for {count(days, 'day')}, at least {rule.penalty_minimum:,} "
            f"and at most {rule.penalty_maximum:,}"
        )
        self.add("Penalty", text, amount)
        return amount.amount

    def _debits_in_eur(self, rows: Sequence[InstructionRow]) -> Decimal:
        owed = [
            money
            for batch in sorted({row.batch or "" for row in rows})
            for money in net_by_currency(
                -leg for row in rows if row.batch == batch for leg in row.legs
            )
            if money.amount > 0
        ]
        rates, source = rates_for(self._work, self._month, self._day, (m.currency for m in owed))
        total = ZERO
        for money in owed:
            in_eur = Money.rounded(rates.to_eur(money), EUR)
            how = "" if money.currency == EUR else f", at the {source}"
            self.add("Penalty", f"debit of {money}{how}", in_eur)
            total += in_eur.amount
        return total
