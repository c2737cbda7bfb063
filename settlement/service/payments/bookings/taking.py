"""Taking in what one message reports: each booking is a repeat, is counted, or is asked about."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from sqlalchemy import false

from settlement.iso20022.entries import Entry
from settlement.iso20022.quotes import Id
from settlement.service.desk.case_kinds import Kind as DeskKind
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.service.payments.bookings import (
    accounts,
    counting,
    duplicates,
    identifying,
    postings,
    questions,
    references,
    restating,
)
from settlement.service.payments.bookings.accounts import Owner
from settlement.service.payments.bookings.booking import (
    ON_THE_ACCOUNT,
    Form,
    Mark,
    State,
    bookings_of,
    channel,
    goes_forwards,
    ids,
    may_take_back,
    of_entry,
    payment_of,
    quoted,
    told,
)
from settlement.service.payments.bookings.duplicates import TELLING, Match, Verdict
from settlement.service.payments.bookings.identifying import Found
from settlement.store.tables import BookingRow, PaymentRow

IN_SUSPENSE = (BookingRow.state == State.UNCLEAR) & BookingRow.in_suspense_on.is_not(None)


class Taking:
    """Of one message, in which two equal entries are two bookings."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._met: set[BookingRow] = set()
        self._found: dict[BookingRow, Found] = {}
        self._alike: dict[tuple[str, str, Decimal], list[BookingRow]] = {}
        self.subjects: list[str] = []  # the payments and orders that it is about
        self.strays: list[BookingRow] = []  # a statement's entries that concern none of them

    def take_entries(self, entries: Sequence[Entry], form: Form) -> None:
        ours = [booking for entry in entries if (booking := self._ours(entry, form))]
        if len(ours) > 1:
            # Those with a known id go first, or another of the same amount would be taken for them.
            ours = [booking for booking in ours if not self._is_known_by_id(booking)]
        for booking in self._without_regrouped(ours):
            self.take(booking)

    def _ours(self, entry: Entry, form: Form) -> BookingRow | None:
        work, booking = self._work, of_entry(self._work, entry, form)
        owner = accounts.owner_of(work, entry.account, booking.currency)
        if owner == Owner.CCP and entry.booked:
            return booking if booking.amount else None
        found = self._identify(booking)
        payment = payment_of(work, booking)
        if owner == Owner.CCP and found.subject:
            references.remember(work, found.subject, ids(booking, *TELLING), is_ours=False)
        elif owner == Owner.MEMBER and payment:
            reason = f"{told(booking)} on {booking.account or 'an account'}, which is a member's"
            work.record(payment.reference, "bank.not_ours", reason, payment.member)
        elif owner == Owner.UNKNOWN and entry.booked and not self._is_on_file(booking):
            self._on_unknown_account(booking, [payment] if payment else found.candidates)
        return None

    def _is_on_file(self, booking: BookingRow) -> bool:
        match = duplicates.best_match(
            booking, True, duplicates.earlier_than(self._work, booking), ()
        )
        return bool(match and match.verdict == Verdict.SAME)

    def _on_unknown_account(self, booking: BookingRow, about: Sequence[PaymentRow]) -> None:
        """Our own list of accounts may be what is wrong, so nobody is bought in over it."""
        why = f"on {booking.account}, which is not among our accounts. It is not counted"
        if about := about or identifying.may_be_meant(self._work, booking):
            self._keep(booking)
            questions.ask(self._work, booking, why, about)
        else:
            open_case(self._work, DeskKind.unexpected, booking.account, f"{told(booking)}, {why}")

    def _identify(self, booking: BookingRow) -> Found:
        if booking in self._found:
            return self._found[booking]
        found = identifying.identify(self._work, booking)
        if not (found.subject or found.candidates):
            found = identifying.by_amount_alone(self._work, booking)
        if found.subject:
            booking.subject = found.subject
            self.subjects.append(found.subject)
            if payment := payment_of(self._work, booking):
                counting.give_terms(self._work, booking, payment)
        self._found[booking] = found
        return found

    def _earlier(self, booking: BookingRow) -> list[BookingRow]:
        """A statement may have thousands that are for no payment, so those are read only once."""
        if self._identify(booking).subject:
            return duplicates.earlier_than(self._work, booking)
        key = booking.subject, booking.currency, booking.amount
        is_read = key in self._alike
        same = false() if is_read else BookingRow.amount == booking.amount
        found = (
            duplicates.earlier_than(self._work, booking, same)
            if ids(booking, *TELLING) or not is_read
            else []
        )
        alike = self._alike.setdefault(key, found)
        return [*found, *(each for each in alike if is_read and each not in self._met)]

    def _match(self, booking: BookingRow, found: Found) -> Match | None:
        earlier, payment = self._earlier(booking), payment_of(self._work, booking)
        if Mark.REVERSAL in booking.marks and (not payment or goes_forwards(booking, payment)):
            # Some banks repeat the original's sign and id, and only add the flag.
            earlier = [
                old for old in earlier if Mark.REVERSAL in old.marks or old.state != State.COUNTED
            ]
        match = duplicates.best_match(booking, bool(found.subject), earlier, self._met)
        if match and found.subject and restating.is_explained_by(match, booking):
            self._supersede(match.earlier)
            return self._match(booking, found)
        return match

    def _supersede(self, unclear: BookingRow) -> None:
        restating.withdraw(self._work, unclear, "the bank has reported it again, clearly")
        unclear.ids = []

    def _is_known_by_id(self, booking: BookingRow) -> bool:
        match = self._match(booking, self._identify(booking))
        if match and match.verdict == Verdict.SAME:
            self._repeat(booking, match.earlier)
        return bool(match and match.verdict == Verdict.SAME)

    def _without_regrouped(self, bookings: Sequence[BookingRow]) -> list[BookingRow]:
        groups: defaultdict[tuple[str, str, str], list[BookingRow]] = defaultdict(list)
        for booking in bookings:
            # Those for no payment have nothing in common but what the bank calls them.
            subject = self._identify(booking).subject or min(
                ids(booking, Id.BATCH, Id.ENTRY), default=""
            )
            groups[subject, booking.direction, booking.currency].append(booking)
        known = {b for news in groups.values() if self._is_regrouped(news) for b in news}
        return [booking for booking in bookings if booking not in known]

    def _is_regrouped(self, news: Sequence[BookingRow]) -> bool:
        first, unmet = news[0], [old for old in self._earlier(news[0]) if old not in self._met]
        for old in unmet if Mark.PART in first.marks else ():
            is_its_total = Mark.PART not in old.marks and duplicates.is_in_the_same_batch(
                first, old
            )
            if is_its_total and old.state == State.UNCLEAR:
                self._supersede(old)
        olds = duplicates.regrouped(news, [old for old in unmet if old.state != State.VOID])
        if not olds or any(old.state == State.WAITING for old in olds):
            return False
        is_sure = first.forms[0] == Form.STATEMENT or duplicates.is_in_the_same_batch(
            first, olds[0]
        )
        if is_sure or not self._has_room(first):
            self._met.update(olds)
            for old in olds:
                restating.note_form(self._work, old, first)
                restating.check_value_date(self._work, old, first)
        else:
            for new in news:
                self._doubt(new, olds[0])
        return True

    def take(self, booking: BookingRow) -> None:
        if self.subjects and not self._identify(booking).subject:
            del self._found[booking]  # it may point to an entry before it in this message
        found = self._identify(booking)
        match = self._match(booking, found)
        if match is None:
            self._place(booking, found)
        elif match.verdict == Verdict.OTHER_AMOUNT:
            restating.on_other_amount(self._work, match.earlier, booking)
        elif match.verdict <= Verdict.ALIKE:
            self._repeat(booking, match.earlier)
        else:
            self._take_twin(booking, found, match)

    def _take_twin(self, booking: BookingRow, found: Found, match: Match) -> None:
        """Of the same amount as an earlier one, with nothing to say whether it is that one."""
        earlier, payment = match.earlier, payment_of(self._work, booking)
        is_told_otherwise = booking.forms[0] not in earlier.forms or Mark.COPY in booking.marks
        is_numbered_alike = ids(booking, Id.NUMBER) & ids(earlier, Id.NUMBER)
        if self._has_room(booking) and payment and match.verdict == Verdict.PROBABLY_NEW:
            self._place(booking, found)
            why = f"which is counted, though it may be {earlier.reference} again. "
            why += "If it is a second payment, record it as `booked`"
            questions.ask(self._work, booking, why, [payment])
            questions.hold_for(self._work, booking, payment.member)
        elif self._has_room(booking):
            self._doubt(booking, earlier)
        elif is_told_otherwise or is_numbered_alike or channel(booking) != ON_THE_ACCOUNT:
            self._repeat(booking, earlier)
        elif found.subject:
            self._doubt(booking, earlier)
        elif booking.forms[0] == Form.STATEMENT:  # it lists the whole day again
            self._repeat(booking, earlier)
        else:
            self._place(booking, found)

    def _has_room(self, booking: BookingRow) -> bool:
        """Whether it would change what is open. If not, it is safe to take it for a repeat."""
        if not (payment := payment_of(self._work, booking)):
            return False
        waiting = sum(b.payment for b in bookings_of(self._work, booking.subject, State.WAITING))
        if not goes_forwards(booking, payment):
            return payment.by_bank + waiting > 0
        return payment.by_bank < payment.amount - (0 if payment.is_debit else payment.covered)

    def _doubt(self, booking: BookingRow, earlier: BookingRow) -> None:
        self._keep(booking)
        why = f"and nothing tells that apart from {earlier.reference}"
        questions.doubt(self._work, booking, why, payment_of(self._work, booking))

    def _repeat(self, booking: BookingRow, earlier: BookingRow) -> None:
        self._met.add(earlier)
        restating.restate(self._work, earlier, booking)

    def _keep(self, booking: BookingRow) -> None:
        self._work.session.add(booking)
        self._work.session.flush()
        self._met.add(booking)
        self._work.record(booking.reference, "bank.reported", told(booking))
        duplicates.remember_ids(self._work, booking)

    def _place(self, booking: BookingRow, found: Found) -> None:
        work = self._work
        self._keep(booking)
        if found.subject and Mark.TOTAL not in booking.marks:
            counting.count(work, booking)
            self._supersede_its_double(booking)
            return
        if booking.payment == 0 and booking.charge:
            booking.state = State.COUNTED
            postings.as_charge(work, booking, booking.charge)
            return
        if channel(booking) == ON_THE_ACCOUNT:
            postings.to_suspense(work, booking)
        payment = payment_of(work, booking)
        about = (
            [payment] if payment else found.candidates or identifying.may_be_meant(work, booking)
        )
        if about:
            is_total = "which is the total of a batch whose parts it does not give"
            why = is_total if found.subject else "and we cannot tell which payment that is"
            questions.ask(work, booking, why, about)
        elif booking.forms[0] == Form.STATEMENT:
            self.strays.append(booking)
        else:
            questions.report_stray(work, booking)

    def _supersede_its_double(self, booking: BookingRow) -> None:
        """The same amount may be in suspense, from a kind of message that quoted too little."""
        work, payment = self._work, payment_of(self._work, booking)
        if not payment or booking.state != State.COUNTED or self._has_room(booking):
            return
        same = BookingRow.currency == booking.currency, BookingRow.day == booking.day
        for old in work.all(BookingRow, *same, BookingRow.amount == booking.amount, IN_SUSPENSE):
            is_alike = old.direction == booking.direction and booking.forms[0] not in old.forms
            others = (each for each in identifying.may_be_meant(work, old) if each is not payment)
            if (
                is_alike
                and not may_take_back(old)
                and not quoted(old).references
                and not any(others)
            ):
                self._supersede(old)
                return
