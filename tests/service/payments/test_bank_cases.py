"""Messages of banks that once went wrong. BIRLO owes EUR and GBP, and has paid the GBP."""

import pytest

from tests.service.parties import EUR_DEBIT, USD_CREDIT, balance, booking, payment
from tests.service.payments.banks import kinds, paid, say
from tests.support import DATA

CASES = DATA / "cases" / "bank"
ALL, HALF = 10_700_000, 5_350_000
PAID, HELD = (ALL, "credits leave", set()), {"hold", "unexpected"}
# What counts of the debit, what follows by 10:05, and the cases that are then open.
RIGHT = {
    "a1-value-date-later": (0, "buy-in", {"valued_later"}),
    "a2-other-account": (0, "buy-in", set()),
    "a5-advice-then-batch": (HALF, "buy-in", {"unexpected"}),
    "b1-return-of-paid-debit": (0, "nothing", HELD | {"payment_refused"}),
    "b2-reversal-uetr-only": (0, "nothing", HELD),
    "b4-rjct-after-booking": (0, "nothing", HELD | {"payment_refused"}),
    "b6-return-of-paid-credit": (ALL, "credits leave", HELD | {"payment_refused"}),
    "c1-uetr-only": PAID,
    "c3-ref-in-remittance": PAID,
    "c6-ref-cut-to-16": PAID,
    "c7-settled-status-only": PAID,
    "c8-second-half-same-ntryref": PAID,
    "c10-charge-deducted": PAID,
    "c11-mt910": PAID,
    "d1-credit-with-charge": PAID,
    "d2-cancelled-status": (0, "buy-in", {"payment_refused"}),
    "d6-admi007-ack": (0, "buy-in", set()),
    "ok-batch-amtdtls": PAID,
    "ok-batch-with-charge": PAID,
    "ok-camt053": PAID,
    "ok-envelope-prefix": PAID,
    "ok-fx-account": (0, "nothing", HELD),
    "ok-half-repeated": (HALF, "buy-in", set()),
    "ok-notprovided-instrid": PAID,
    "ok-pending-only": (0, "buy-in", set()),
    "ok-pending-then-booked": PAID,
    "ok-plain": PAID,
    "ok-reversal": (0, "nothing", HELD),
    "ok-reversal-same-sign": (ALL, "nothing", HELD),
    "ok-rjct": (0, "buy-in", {"payment_refused"}),
    "ok-two-roots": PAID,
    "ok-utf16": PAID,
    "ok-v02": PAID,
}
CHARGES = {
    "c10-charge-deducted": {"EUR": 15},
    "ok-batch-with-charge": {"EUR": 15},
    "d1-credit-with-charge": {"USD": 26},
}


def test_every_case_has_its_right_result():
    assert {folder.name for folder in CASES.iterdir() if folder.is_dir()} == set(RIGHT)


@pytest.mark.parametrize("name", RIGHT)
def test_a_case(rewind_worked_book, name):
    expiry = rewind_worked_book()
    say(expiry, (CASES / "gbp-paid.xml").read_bytes())
    for file in sorted((CASES / name).iterdir()):
        expiry.move_to(f"2026-11-20 {file.stem[:2]}:{file.stem[2:]}")
        if name.startswith("b6") and file.stem == "0900":
            say(expiry, booking(USD_CREDIT, 21_249_180, "USD", direction="DBIT"))
            assert payment(expiry, USD_CREDIT).status == "paid"
        say(expiry, file.read_bytes())
    expiry.move_to("2026-11-20 09:05")
    cases = kinds(expiry)
    expiry.move_to("2026-11-20 10:05")
    sent = {"buy-in": expiry.messages("fx.order"), "credits leave": expiry.messages("pacs.009")}
    followed = " and ".join(what for what, messages in sent.items() if messages) or "nothing"
    assert (paid(expiry, EUR_DEBIT), followed, cases) == RIGHT[name]
    assert balance(expiry, "bank_charges") == CHARGES.get(name, {})
    assert (payment(expiry, USD_CREDIT).status == "paid") == name.startswith("d1")
