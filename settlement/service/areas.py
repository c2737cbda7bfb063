"""The areas that the service is made of, from the bottom up. A new one adds its name here."""

from settlement.service.clearing.area import CLEARING
from settlement.service.delivery.area import DELIVERY
from settlement.service.desk.area import DESK
from settlement.service.desk.cases import CaseKind
from settlement.service.engine import steps
from settlement.service.engine.registry import Registry
from settlement.service.payments.area import PAYMENTS
from settlement.service.reference.area import REFERENCE

AREAS = DESK, REFERENCE, PAYMENTS, CLEARING, DELIVERY
REGISTRY = Registry(*AREAS)
CASE_KINDS = {kind.name: kind.value for kind in REGISTRY.all(CaseKind)}
STEP_TITLES = {name: kind.title for name, kind in steps.kinds(REGISTRY).items()}
