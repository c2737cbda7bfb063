"""`python -m tests.faults [--seed N] [DRILL ...]`: every drill, on servers of its own."""

import argparse
import json
import random
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from functools import partial
from pathlib import Path

from tests.faults import clearing_drills, drills, verdict
from tests.faults.clearing_deployment import ClearingDeployment
from tests.faults.compose import Compose
from tests.faults.deployment import Deployment, servers
from tests.promises.evidence import FINAL
from tests.servers import RabbitCluster, RabbitNode


def _drills(seed):
    return {
        "workers": drills.three_workers,
        "kills": partial(drills.kills, dice=random.Random(seed)),
        "restarts": partial(drills.restarts, dice=random.Random(seed)),
        "alarms": drills.alarms,
        "queues": drills.deleted_queues,
        "backlog": drills.backlog,
        "neighbours": drills.neighbours,
        "outage": drills.outage,
        "restore-netted": partial(drills.restore, backed_up="E 22:30"),
        "restore-debited": partial(drills.restore, backed_up="S-1 23:00"),
        "restore-paying": partial(drills.restore, backed_up="S 09:00"),
        "mixed": drills.a_bit_of_everything,
        "cluster": drills.lost_leaders,
    }


def _on_servers(drill, kind_of_broker, folder, kind_of_site=Deployment):
    with servers(folder / "servers", kind_of_broker) as own, kind_of_site(own, folder) as site:
        repeated = "{} messages repeated, none with a second effect"
        told = drill(site) or repeated.format(verdict.repeats(site.traffic()))
        points = ", ".join(f"{n} {point}" for point, n in Counter(site.kills).most_common())
        return f"{told}; {len(site.kills)} kills: {points}" if points else told


def _compose_unaided(folder):
    """With the plain `fxsettle`, and the clock at the file's own speed."""
    with Compose(folder) as compose:
        compose.up()
        compose.wait("clock", seconds=600)
        status = json.loads(compose.exec("service", "fxsettle", "status", "--json"))
    states = status["expiries"][0]["states"]
    assert states and set(states) <= set(FINAL), states
    return ", ".join(f"{number} {state}" for state, number in states.items())


def _runs(seed):
    runs = {
        name: partial(_on_servers, drill, RabbitCluster if name == "cluster" else RabbitNode)
        for name, drill in _drills(seed).items()
    }
    kills = partial(clearing_drills.kills, dice=random.Random(seed))
    clearing = partial(_on_servers, kills, RabbitNode, kind_of_site=ClearingDeployment)
    return runs | {"clearing": clearing, "compose": _compose_unaided}


def _passes(name, run):
    folder, started = Path(tempfile.mkdtemp(prefix=f"fxsettle-{name}-")), time.monotonic()
    try:
        told = run(folder)
    except Exception:
        traceback.print_exc()
        print(f"{name:16} FAILED; its logs are in {folder}", flush=True)
        return False
    shutil.rmtree(folder)
    print(f"{name:16} ok {time.monotonic() - started:4.0f} s  {told}", flush=True)
    return True


def main():
    names = list(_runs(0))
    parser = argparse.ArgumentParser(prog="python -m tests.faults")
    parser.add_argument("drills", nargs="*", metavar="DRILL", help=f"of {', '.join(names)}")
    parser.add_argument("--seed", type=int, default=1, help="draws the kills and the restarts")
    given = parser.parse_args()
    if unknown := set(given.drills) - set(names):
        parser.error(f"there is no drill {', '.join(sorted(unknown))}")
    runs = _runs(given.seed)
    failed = [name for name in given.drills or names if not _passes(name, runs[name])]
    return f"Failed with seed {given.seed}: {' '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
