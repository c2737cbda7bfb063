"""The sum behind a member's statement, line by line."""

from collections.abc import Sequence
from decimal import Decimal

from settlement import notices
from settlement.domain import ledger
from settlement.domain.fx.late_delivery import days_late, penalty
from settlement.domain.money import EUR, ZERO, Money, net_by_currency
from settlement.service.delivery import buy_in_fills
from settlement.service.delivery.expiry_terms import terms_of
from settlement.service.delivery.valuation_rates import rates_for
from settlement.service.engine.transaction import Work
from settlement.service.payments.claims import Charge, line
from settlement.store.tables import BatchRow, CoverRow, InstructionRow, PaymentRow
from settlement.wording import count


class Reckoning:
    """Over all of one member's batches of one value date."""

    def __init__(self, work: Work, batches: Sequence[BatchRow], defaulter: bool) -> None:
        self._work, self._month, self._day = work, batches[0].run, batches[0].value_date
        references = [batch.reference for batch in batches]
        instructions = work.all(InstructionRow, InstructionRow.batch.in_(references))
        payments = work.all(PaymentRow, PaymentRow.batch.in_(references))
        debits = [payment for payment in payments if payment.is_debit]
        steps = work.all(CoverRow, CoverRow.debit.in_([debit.reference for debit in debits]))
        self.lines: list[notices.Line] = []
        self._instructions(instructions)
        self._debits(debits)
        self._buy_in(steps)
        self._credits([payment for payment in payments if not payment.is_debit])
        shortfall = sum((step.paid for step in steps if step.credit is None), ZERO)
        fine = ZERO if defaulter else self._penalty(instructions, debits)
        cost = ledger.buy_in(batches[0].member)
        self.charges = [
            Charge("shortfall", shortfall, cost),
            Charge("costs", sum((step.fee_eur for step in steps), ZERO), cost),
            Charge("penalty", fine, ledger.PENALTIES),
        ]

    def add(self, section: str, text: str, money: Money) -> None:
        self.lines.append(line(section, text, money))

    def _instructions(self, rows: Sequence[InstructionRow]) -> None:
        for row in rows:
            what = f"{row.reference} {row.pair} {row.kind} at {row.rate}"
            self.add("Instructions that left CLS", f"{what}: you pay", row.pay)
            self.add("Instructions that left CLS", f"{what}: you receive", row.receive)

    def _debits(self, debits: Sequence[PaymentRow]) -> None:
        for debit in debits:
            self._payment(
                "Net debits", debit, [("paid by you", debit.paid), ("missing", debit.covered)]
            )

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

    def _penalty(self, rows: Sequence[InstructionRow], debits: Sequence[PaymentRow]) -> Decimal:
        at_fault = [row for row in rows if row.at_fault == "member" and not row.reversed_in]
        if not at_fault:
            self.add("Penalty", "none: the fault was not yours", Money(ZERO, EUR))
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
