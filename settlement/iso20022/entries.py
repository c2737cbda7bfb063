"""An entry on an account, as camt.053 and camt.054 both report it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from settlement.domain.money import ZERO, Money
from settlement.iso20022 import quotes
from settlement.iso20022.document import Element, XmlError, is_marked_as_copy
from settlement.iso20022.quotes import Id, Ids, Quoted, first, ids_of, meaningful, values, words
from settlement.iso20022.reading import (
    date_of,
    day_in,
    every,
    fault,
    find,
    flag,
    moment,
    money,
    need,
    needed_text,
    text,
)

Direction = Literal["CRDT", "DBIT"]

_BOOKED = {"BOOK": True, "PDNG": False, "INFO": False, "FUTR": False}
_AMOUNTS = "Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt"
_CODES_OF_A_CHARGE = {"CHRG", "FEES", "COMM", "NCHG", "NCOM"}
_CODES_OF_A_RETURN = {"RRTN", "RPCR", "RCDD", "UPDD", "NRTI"}
_OURS = "Refs/EndToEndId", "Refs/InstrId", "Refs/MsgId"


class Account(NamedTuple):
    number: str = ""  # empty if the bank does not say
    owner: str = ""  # a BIC


@dataclass(frozen=True, slots=True)
class Entry:
    """One payment. A booking that bundles several is read as one entry for each."""

    entry_id: str  # the bank's own, and the same in a repeat
    payment_reference: str  # empty if the bank quotes none
    amount: Money  # as it moved on the account, with any charge that was taken with it
    direction: Direction  # of this booking: the reversal of a CRDT is a DBIT
    booked: bool = True  # not merely pending or advised
    reversal: bool = False
    booked_at: datetime | None = None
    has_id: bool = True  # if not, `entry_id` is its place in the message, and a repeat's differs
    # What follows is read and never written.
    charge: Decimal = field(default=ZERO, compare=False)  # negative if one is refunded
    value_date: date | None = field(default=None, compare=False)
    booked_on: date | None = field(default=None, compare=False)
    account: Account = field(default=Account(), compare=False)
    quoted: Quoted = field(default=Quoted(), compare=False)
    ids: Ids = field(default=frozenset(), compare=False)
    is_copy: bool = field(default=False, compare=False)
    is_part: bool = field(default=False, compare=False)  # of a batch
    is_total: bool = field(default=False, compare=False)  # of a batch whose parts are not given

    @property
    def signed(self) -> Money:
        """Positive towards the CCP."""
        return self.amount if self.direction == "CRDT" else -self.amount


def account_of(report: Element) -> Account:
    owner = "Acct/Ownr/Id/OrgId/"
    return Account(
        first(report, "Acct/Id/IBAN", "Acct/Id/Othr/Id"),
        first(report, owner + "AnyBIC", owner + "BICOrBEI"),
    )


def read(
    report: Element, name: str, start: int = 1, *, is_statement: bool = False
) -> Iterator[Entry]:
    """Of one notification or statement. `name` and a count stand in for an id that is missing."""
    account = account_of(report)
    is_copy = bool(text(report, "CpyDplctInd")) or is_marked_as_copy(report)
    for number, booking in enumerate(every(report, "Ntry"), start):
        whole = _whole(booking, f"{name}/{number}")
        whole = replace(whole, account=account, is_copy=is_copy)
        try:
            yield from _parts(booking, whole)
        except XmlError:
            if not is_statement:
                raise
            # One batch that cannot be taken apart must not cost the whole day's statement.
            text_of_it = Quoted(text=words(booking, "NtryDtls", "AddtlNtryInf"))
            yield replace(whole, is_total=True, quoted=text_of_it)


def _whole(booking: Element, place: str) -> Entry:
    own_id = first(booking, "AcctSvcrRef", "NtryDtls/TxDtls/Refs/AcctSvcrRef", "NtryRef")
    status = needed_text(booking, "Sts/Cd", "Sts/Prtry", "Sts")
    if status not in _BOOKED:
        raise fault(booking, f"Sts is {status!r}: ask the bank whether that means BOOK")
    return Entry(
        entry_id=own_id or place,
        has_id=bool(own_id),
        payment_reference="",
        amount=money(need(booking, "Amt")),
        direction=_direction(booking),
        booked=_BOOKED[status],
        reversal=flag(booking, "RvslInd") or _is_coded(booking, _CODES_OF_A_RETURN),
        booked_at=moment(booking, "BookgDt/DtTm"),
        value_date=date_of(booking, "ValDt") or day_in(find(booking, "BookgDt/Dt")),
        booked_on=date_of(booking, "BookgDt"),
        quoted=Quoted(
            meaningful(values(booking, "NtryDtls/Btch/MsgId", "NtryDtls/Btch/PmtInfId")),
            words(booking, "AddtlNtryInf"),
        ),
        ids=ids_of(
            (Id.ENTRY, first(booking, "AcctSvcrRef")),
            (Id.NUMBER, first(booking, "NtryRef")),
            (Id.PLACE, place),
        ),
    )


def _parts(booking: Element, whole: Entry) -> list[Entry]:
    groups = list(every(booking, "NtryDtls"))
    details = [each for group in groups for each in every(group, "TxDtls")]
    stated = sum(int(n) for n in values(booking, "NtryDtls/Btch/NbOfTxs") if _is_count(n))
    is_cut_short = stated > max(len(details), 1)
    if len(details) > 1:
        return _batch(booking, whole, details, is_cut_short)
    detail = details[0] if details else booking
    entry = _described(whole, detail) if details else whole
    amounts = _amounts(detail, whole.amount.currency) if details else []
    entry = replace(entry, charge=_charge_in(entry, booking, detail, amounts))
    payment = abs(entry.signed.amount + entry.charge)
    is_whole = not amounts or amounts[0] in (payment, entry.amount.amount)
    if not is_whole and (is_cut_short or amounts[0] < payment):
        return _batch(booking, whole, details, is_cut_short=True)
    return [replace(entry, is_total=is_cut_short and not amounts)]


def _is_count(written: str) -> bool:
    return written.isascii() and written.isdigit() and len(written) <= 15


def _batch(
    booking: Element, whole: Entry, details: Sequence[Element], is_cut_short: bool
) -> list[Entry]:
    """The parts add up to the entry. What the bank leaves out of them is a part without a name."""
    parts = [_part(whole, each, number) for number, each in enumerate(details, 1)]
    charges = [_charges(each, whole.amount.currency).included for each in details]
    rest = whole.signed.amount - sum(part.signed.amount for part in parts)
    if any(part.amount.currency != whole.amount.currency for part in parts):
        raise fault(booking, f"its TxDtls are not all in {whole.amount.currency}: ask the bank")
    if rest == 0:
        pairs = zip(parts, charges, strict=True)
        return [replace(part, charge=part.charge or charge) for part, charge in pairs]
    if rest == -sum(charges):
        return [_less(part, charge) for part, charge in zip(parts, charges, strict=True)]
    nameless = _moving(replace(_member(whole, len(parts) + 1), quoted=Quoted()), rest)
    if rest == -_charges(booking, whole.amount.currency).declared:
        return [*parts, replace(nameless, charge=-rest, quoted=parts[0].quoted)]
    if is_cut_short:
        return [*parts, nameless]
    raise fault(booking, f"its TxDtls do not add up to {whole.amount}: ask the bank which holds")


def _member(whole: Entry, number: int) -> Entry:
    """A part of a batch has the batch's ids, and none of its own yet."""
    ids = (
        (Id.BATCH, value) if kind == Id.ENTRY else (kind, f"{value}/{number}")
        for kind, value in whole.ids
    )
    return replace(whole, entry_id=f"{whole.entry_id}/{number}", ids=frozenset(ids), is_part=True)


def _part(whole: Entry, detail: Element, number: int) -> Entry:
    hints = " ".join((*whole.quoted.references, whole.quoted.text))
    part = _described(replace(_member(whole, number), quoted=Quoted(hints=hints.strip())), detail)
    amount = money(need(detail, *_AMOUNTS))
    part = replace(part, amount=amount, direction=_direction(detail, whole.direction))
    is_a_fee = _is_coded(detail, _CODES_OF_A_CHARGE)
    return replace(part, charge=-part.signed.amount) if is_a_fee else part


def _moving(entry: Entry, signed: Decimal) -> Entry:
    amount = Money(abs(signed), entry.amount.currency)
    return replace(entry, amount=amount, direction="DBIT" if signed < 0 else "CRDT")


def _less(part: Entry, charge: Decimal) -> Entry:
    return replace(_moving(part, part.signed.amount - charge), charge=charge)


def _described(entry: Entry, detail: Element) -> Entry:
    others = "PmtInfId", "UETR", "MndtId", "AcctOwnrTxId", "PrcgId", "Prtry/Ref"
    references = values(detail, *_OURS, *(f"Refs/{name}" for name in others))
    told = words(detail, "RmtInf", "AddtlTxInf", "RtrInf/AddtlInf", "RltdRmtInf/RmtId")
    related = find(detail, "RltdPties")
    transfers = values(detail, "Refs/TxId", "Refs/ClrSysRef", "Refs/MktInfrstrctrTxId")
    transactions = values(detail, "Refs/AcctSvcrRef", "Refs/AcctSvcrTxId")
    return replace(
        entry,
        payment_reference=first(detail, *_OURS),
        reversal=entry.reversal
        or find(detail, "RtrInf") is not None
        or _is_coded(detail, _CODES_OF_A_RETURN),
        quoted=Quoted(
            meaningful([*references, *entry.quoted.references]),
            f"{told} {entry.quoted.text}".strip(),
            entry.quoted.hints,
            () if related is None else quotes.parties(related),
        ),
        ids=entry.ids
        | ids_of(
            *((Id.TRANSACTION, each) for each in transactions),
            *((Id.TRANSFER, each) for each in transfers),
        ),
    )


def _amounts(detail: Element, currency: str) -> list[Decimal]:
    found = (money(each) for path in _AMOUNTS if (each := find(detail, path)) is not None)
    return [each.amount for each in found if each.currency == currency]


class _Charges(NamedTuple):
    declared: Decimal
    included: Decimal  # without those that the bank says it will book apart


def _charges(parent: Element, currency: str) -> _Charges:
    """Version 2 has one Chrgs for each charge, and later versions one Rcrd."""
    declared = included = ZERO
    for group in every(parent, "Chrgs"):
        for record in list(every(group, "Rcrd")) or [group]:
            amount = find(record, "Amt", "TtlChrgsAndTaxAmt")
            if amount is not None and (charge := money(amount)).currency == currency:
                cost = -charge.amount if text(record, "CdtDbtInd") == "CRDT" else charge.amount
                declared += cost
                included += 0 if text(record, "ChrgInclInd") in ("false", "0") else cost
    return _Charges(declared, included)


def _charge_in(entry: Entry, booking: Element, detail: Element, amounts: list[Decimal]) -> Decimal:
    """The amounts decide whether a charge is in the entry. Without them, the bank's flag does."""
    currency, moved = entry.amount.currency, entry.signed.amount
    own = _charges(detail, currency)
    charges = own if own.declared else _charges(booking, currency)
    if charges.declared and abs(moved + charges.declared) in amounts:
        return charges.declared
    if any(_is_coded(each, _CODES_OF_A_CHARGE) for each in (booking, detail)):
        return -moved
    is_declared = any(find(each, "Chrgs") is not None for each in (booking, detail))
    if is_declared and amounts and not charges.declared:  # in another currency
        return max(ZERO, amounts[0].copy_sign(moved) - moved)
    return charges.included


def _is_coded(parent: Element, codes: set[str]) -> bool:
    return not codes.isdisjoint(values(parent, "BkTxCd/Domn/Fmly/SubFmlyCd", "BkTxCd/Prtry/Cd"))


def _direction(parent: Element, otherwise: str = "") -> Direction:
    match text(parent, "CdtDbtInd") or otherwise:
        case "CRDT":
            return "CRDT"
        case "DBIT":
            return "DBIT"
        case other:
            raise fault(parent, f"CdtDbtInd is {other!r}: it must be CRDT or DBIT")
