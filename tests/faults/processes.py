"""`fxsettle` commands as processes. They are forked with their imports done, to start at once."""

import json
import os
import sys
import urllib.error
import urllib.request
from contextlib import suppress

from tests.faults import taps
from tests.servers import wait_until
from tests.support import FORKS

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def _run(folder, arguments, environment, log, typed):
    for name in [name for name in os.environ if name.startswith("FXSETTLE_")]:
        del os.environ[name]
    os.environ.update(environment, no_proxy="*")
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(output, stream)
    keyboard, keys = os.pipe()
    os.write(keys, f"{typed}\n".encode())
    sys.stdin = os.fdopen(keyboard)
    taps.run(folder, arguments)


class Process:
    def __init__(self, folder, arguments, environment, typed=""):
        arguments = list(map(str, arguments))
        self.log = folder / f"{len(list(folder.glob('*.log'))):03d}-{arguments[0]}.log"
        self.log.touch()
        self._process = FORKS.Process(
            target=_run, args=(folder, arguments, environment, self.log, typed), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid

    @property
    def exit_code(self):
        return self._process.exitcode

    @property
    def output(self):
        return self.log.read_text()

    def events(self, name):
        lines = self.output.splitlines(keepends=True)
        whole = (json.loads(line) for line in lines if line[0] == "{" and line[-1] == "\n")
        return [event for event in whole if event["event"] == name]

    def signal(self, number):
        os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()
        self._process.join()

    def wait(self):
        wait_until(lambda: self.exit_code is not None, f"{self.log.name} to end")
        return self.exit_code

    def probe(self, path):
        """The status with which a worker's console answers; None if it does not."""
        for listening in self.events("console.listening"):
            with suppress(OSError):
                try:
                    with _DIRECT.open(listening["address"] + path, timeout=30) as response:
                        return response.status
                except urllib.error.HTTPError as refusal:
                    return refusal.code
        return None
