"""Promise 6: an expiry runs on a book known to be current, and limits are tested before it."""

from tests.promises.days import DAY, at, is_open
from tests.promises.evidence import in_euro, negated, positive, rounded

LIMITS = {1: 500_000_000, 2: 700_000_000}


def final_from(evidence, month):
    """When the book became final, or None."""
    closes = at(evidence.models[month].dates["expiry"], "16:00")
    if evidence.acts is None:
        return closes
    acts = (*evidence.did("load", month), *evidence.did("confirm", month))
    return min((act.place.at for act in acts if act.place.at > closes), default=None)


def only_a_final_book_is_sent(evidence):
    for month, model in evidence.models.items():
        final, run = final_from(evidence, month), evidence.runs.get(month)
        if run and not (final and final <= run.at):
            yield f"{month} ran at {run.at}, on a book that was not final"
        moment = evidence.first_chance(at(model.dates["expiry"], "18:00"))
        cases = evidence.open_cases(("inputs_not_final",), moment)
        late = moment <= evidence.until and not (final and final <= moment)
        if late and not any(case.urgent and case.subject == month for case in cases):
            yield f"{month} was not final at {moment}, with no urgent case"


def limits_are_tested_every_night(evidence):
    loaded = evidence.entries("book.loaded")
    tested = {(x.day, x.member): x.place.at for x in reversed(evidence.wire.exposures)}
    for month, model in evidence.models.items():
        first, last = model.dates["limit_1_from"], model.dates["expiry"]
        for day in filter(is_open, (first + n * DAY for n in range((last - first).days + 1))):
            night, moment = at(day, "22:00"), evidence.first_chance(at(day, "22:00"))
            if loaded[month].at > night or moment > evidence.until:
                continue
            if not model.reference_rates(day):
                if not evidence.open_cases(("limits_not_run",), moment):
                    yield f"there are no rates for {day}, and no case"
                continue
            for member in {model.clearer_of(member) for member in model.members}:
                if tested.get((day, member), moment + DAY) > moment:
                    yield f"{member} had no CE055 of {day} by {moment}"


def _exposure(model, member, day):
    """Every net's pay leg. An option is exercised and assigned in full, or not at all."""
    held = model.positions.items()
    nets = model.nets((x, *sides) for x, sides in held if not x.put_call or model.is_automatic(x))
    pays = (positive(negated(legs)) for key, legs in nets.items() if key.member == member)
    return rounded(sum(in_euro(each, model.reference_rates(day)) for each in pays))


def a_breach_is_measured_and_has_a_case(evidence):
    for report in evidence.wire.exposures:
        member, day, moment = report.member, report.day, report.place.at
        model = evidence.book_at(report.place, report.month)
        right = _exposure(model, member, day)
        enforced = [n for n in LIMITS if day >= model.dates[f"limit_{n}_from"]]
        breach = max((n for n in enforced if right > LIMITS[n]), default=0)
        if (report.amount, report.breach) != (right, breach):
            yield f"{member} has {right:,} on {day}, and its CE055 has {report.amount:,}"
        default = evidence.defaults.get(member)
        cases = evidence.open_cases((f"limit_{breach}",), moment, member)
        if breach and not cases and not (default and default.at <= moment):
            yield f"{member} is above limit {breach} on {day}, with no case"


CHECKS = (
    only_a_final_book_is_sent,
    limits_are_tested_every_night,
    a_breach_is_measured_and_has_a_case,
)
