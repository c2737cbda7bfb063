"""An obligation that is handed in again must be the same one."""

from contextlib import closing

import pytest

from settlement.service.payments.obligations import ObligationRefused
from settlement.store.opening import open_store
from tests.service.payments.test_plain_cash import Clearer, obligation


def test_a_credit_again_is_paid_once_and_a_debit_under_its_reference_is_refused():
    with closing(open_store("sqlite://")) as store:
        clearer = Clearer(store)
        for _ in range(2):
            clearer.take(obligation("ALDFR", "-100"), obligation("BIRLO", "100"))
        with pytest.raises(ObligationRefused, match="is taken"):
            clearer.take(obligation("BIRLO", "-100"))
        clearer.move_to("06T07:00")
        assert [order.account for order in clearer.orders] == ["ALDFREUR01", "BIRLOEUR01"]
