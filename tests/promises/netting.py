"""Promise 1: every position lands in exactly one net, and the CCP is flat in every currency."""

from collections import Counter, defaultdict

from tests.promises.evidence import key_of, shown, total


def positions_are_delivered_once(evidence):
    found = defaultdict(list)
    for net, holding, long, short in evidence.delivered:
        found[holding].append((long, short))
        model = evidence.models[net.month]
        if holding not in model.positions or key_of(net) != model.net_of(holding):
            yield f"{holding} does not belong in the net {key_of(net)}"
    for month in evidence.runs:  # whether the others should have run is a matter of deadlines
        for holding, held in evidence.models[month].positions.items():
            (long, short), *more = found[holding] or [(0, 0)]
            short_fits = 0 <= short <= held[1] if holding.put_call else short == held[1]
            if more or long != evidence.delivered_long(holding) or not short_fits:
                yield f"{holding} holds {held} and delivers {found[holding]}"


def assigned_equals_exercised(evidence):
    excess = Counter()
    for _, holding, long, short in evidence.delivered:
        excess[holding.series] += long - short
    yield from (f"{series} delivers {n} more long than short" for series, n in excess.items() if n)


def each_net_has_one_instruction(evidence):
    nets = evidence.records.nets
    if len({key_of(net) for net in nets}) < len(nets):
        yield "two nets have the same member, pair, kind and rate"
    for net in nets:
        if net.closed_out and net.member not in evidence.defaults:
            yield f"{key_of(net)} is closed out, and no default was declared"
        if bool(net.instruction) != (key_of(net) in evidence.owed and not net.closed_out):
            yield f"{key_of(net)} has the instruction {net.instruction}"
    wire, references = evidence.wire, set(evidence.net_of)
    for sent, suffix in ((wire.advices, "P01"), (wire.confirmations, "")):
        new = {x.reference.removesuffix(suffix) for x in sent.values() if x.operation == "NEWT"}
        if new != references:
            yield f"instructions and NEWT messages differ in {sorted(new ^ references)}"


def messages_say_what_is_owed(evidence):
    for fin in (*evidence.wire.advices.values(), *evidence.wire.confirmations.values()):
        if (key := evidence.net_of.get(fin.reference[:12])) is None:
            yield f"{fin.reference} belongs to no net"
            continue
        member = evidence.models[key.month].members[key.member]
        pays, receives = fin.bought, fin.sold
        if fin.queue != "provider" and member.get("mt300_view") == "member":
            pays, receives = receives, pays
        said, owed = total([dict([receives]), {pays[0]: -pays[1]}]), evidence.owed.get(key, {})
        if said != owed:
            yield f"{fin.reference} gives {key.member} {shown(said)}, not {shown(owed)}"
        terms = member["bic"], key.rate, key.value_date
        addressed = fin.queue in ("provider", f"member.{key.member}")
        if (fin.party, fin.rate, fin.value_date) != terms or not addressed:
            yield f"{fin.reference} on {fin.queue} has the wrong party, rate or value date"


def the_ccp_is_flat(evidence):
    by_day, nets = defaultdict(list), evidence.records.nets
    for fin in evidence.wire.advices.values():
        if fin.operation == "NEWT":
            by_day[fin.value_date] += [dict([fin.sold]), {fin.bought[0]: -fin.bought[1]}]
    for key in (key_of(net) for net in nets if net.closed_out):
        by_day[key.value_date].append(evidence.owed.get(key, {}))
    for day, amounts in by_day.items():
        if left := total(amounts):
            yield f"on {day} the CCP is left to pay {shown(left)}"


CHECKS = (
    positions_are_delivered_once,
    assigned_equals_exercised,
    each_net_has_one_instruction,
    messages_say_what_is_owed,
    the_ccp_is_flat,
)
