"""Promise 6: somebody is paged for what the CCP must pay into CLS."""

from datetime import datetime, timedelta
from decimal import Decimal

from tests.promises.days import at
from tests.promises.evidence import LEAVES_CLS, grouped, negated, positive, shown, total

_UNDER_WAY = timedelta(minutes=10)  # for so long, a status may not have been read


def _need(evidence, rows, moment):
    """With the most that is missing in each currency if defaulters do not pay in."""

    def heard(row, *codes):
        return (place := evidence.said(row, *codes)) and place.at <= moment

    in_cls = [row for row in rows if not heard(row, *LEAVES_CLS)]
    amounts = [evidence.legs_of(row) for row in in_cls]
    for member, own in grouped((x for x in in_cls if heard(x, "FMTC")), "member").items():
        if (default := evidence.defaults.get(member)) and default.at <= moment:
            amounts.append(positive(negated(total(map(evidence.legs_of, own)))))
    return positive(total(amounts)) if in_cls else {}


def _case(evidence, value_date, moment):
    """As it was last published."""
    about = (x for x in evidence.records.events if x.event.startswith("case.") and x.at <= moment)
    news = [x for x in about if (x.kind, x.about) == ("funding", str(value_date))]
    return news[-1] if news and news[-1].event != "case.closed" else None


def the_funding_need_is_an_urgent_case(evidence):
    """Once the unmatched have left CLS, and again before the cycle begins."""
    for value_date, rows in grouped(evidence.records.instructions, "value_date").items():
        for clock in ("00:45", "06:45"):
            moment, pay_in = evidence.first_chance(at(value_date, clock)), at(value_date, "09:00")
            if moment > min(evidence.until, pay_in - _UNDER_WAY):
                continue
            need, case = _need(evidence, rows, moment), _case(evidence, value_date, moment)
            if need != _need(evidence, rows, moment - _UNDER_WAY - evidence.grace):
                continue
            said = {x["currency"]: Decimal(x["amount"]) for x in case.amounts} if case else {}
            if said != need:
                yield f"at {moment} the CCP must fund {shown(need)}; a case has {shown(said)}"
            elif case and not (case.urgent and datetime.fromisoformat(case.deadline) == pay_in):
                yield f"the funding case of {value_date} is not urgent, or not due at {pay_in}"


CHECKS = (the_funding_need_is_an_urgent_case,)
