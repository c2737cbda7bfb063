"""Each drill is some clearing days on a `ClearingDeployment`, and ends before the checker."""

from collections import Counter

from tests.faults.taps import POINTS

_STEPS = ("clearing", "daily_cash", "hand_over", "daily_statement", "payments")
_IN_THE_NIGHT = tuple(f"{when}_{step}" for step in _STEPS for when in ("in", "after"))
_IN_THE_MORNING = ("in_payments", "after_payments", "after_publish", "before_ack")
_IN_A_LOAD = ("in_load", "after_load")


def kills_at_every_step(site):
    """Every step of a night is killed before and after its commit, and so are loads and credits."""
    first, second, third = site.drawn.book.days[:3]
    traps = {
        f"{first} 22:15": _IN_THE_NIGHT,
        f"{second} 08:00": _IN_THE_MORNING,
        f"{second} 22:15": ("in_clearing", "before_publish", "mid_publish", "after_publish"),
        f"{third} 22:15": ("after_clearing", "in_hand_over"),
        f"{third} 22:30": ("in_expiry_run",),
    }
    wanted, in_loads = Counter(_IN_A_LOAD), iter(_IN_A_LOAD)
    wanted.update(point for points in traps.values() for point in points)

    def arm(when):
        for point in traps.pop(f"{when:%Y-%m-%d %H:%M}", ()):
            site.arm(point)

    _live_through(site, arm, lambda: next(in_loads, None))
    assert Counter(site.kills) == wanted, f"nobody walked into {wanted - Counter(site.kills)}"


def kills(site, dice):
    """Traps are drawn for every moment at which anybody has something to do."""

    def arm(when):
        is_busy = f"{when:%H:%M}" in ("22:15", "08:00", "09:00")
        for _ in range(8 if is_busy else 1):
            point = dice.choice(dice.choice((POINTS, _IN_THE_NIGHT)) if is_busy else POINTS)
            site.arm(point, skip=dice.choice((0, 0, 0, 1, 2)), delay=dice.random() / 5)

    _live_through(site, arm, lambda: dice.choice((None, *_IN_A_LOAD)))
    assert len(site.kills) >= 50, Counter(site.kills)


def _live_through(site, arm, kill_of_load):
    def survive(when, action, *arguments):
        arm(when.astimezone(site.end.tzinfo))
        action(*arguments)
        site.rest()
        site.disarm()
        site.rest()

    def run_to(end):
        for when in site.moments_before(end):
            survive(when, site.clock.set, when)
        survive(end, site.clock.set, end)

    site.start()
    for deed in site.drawn.deeds:
        run_to(deed.at)
        survive(deed.at, site.load, *deed.arguments, kill_of_load())
    run_to(site.end)
    records = site.finish_as_if_undisturbed()
    # A week without these would prove little.
    assert {x.direction for x in records.payments if x.confirmed_at} == {"debit", "credit"}
    assert records.instructions
