"""The `agentnet` command as a user runs it."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

DEADLINE = 180


def wait_until(condition, what, seconds=DEADLINE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.01)
    return value


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


class Command:
    def __init__(self, arguments, folder, environment, log):
        self._out, self._err = log.with_suffix(".out"), log.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                arguments,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    @property
    def stdout(self):
        return self._out.read_text(encoding="utf-8")

    @property
    def stderr(self):
        return self._err.read_text(encoding="utf-8")

    def finish(self, status=0, seconds=DEADLINE):
        found = self.process.wait(seconds)
        assert found == status, f"exit status {found}, not {status}\n{self.stdout}\n{self.stderr}"
        return self

    def wait_for(self, condition, what):
        """Like wait_until, but fails at once if the command ends first."""

        def holds():
            has_ended = self.process.poll() is not None
            value = condition()
            assert value or not has_ended, f"the command ended before {what}\n{self.stdout}\n{self.stderr}"
            return value

        return wait_until(holds, what)


class Shell:
    """Its commands get a temporary folder of their own, which also marks their processes."""

    def __init__(self, folder):
        self.folder = folder
        self.temporary = Path(tempfile.mkdtemp(prefix="test-"))
        self.environment = {**os.environ, "TMPDIR": str(self.temporary), "COLUMNS": "120"}
        self._commands = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            for command in self._commands:
                command.process.kill()
                command.process.wait(DEADLINE)
            self.assert_nothing_left()
        finally:
            for process in self.processes():
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            shutil.rmtree(self.temporary)

    def spawn(self, *arguments, cwd=None):
        log = self.folder / f"command-{len(self._commands)}"
        self._commands.append(Command([str(word) for word in arguments], cwd or self.folder, self.environment, log))
        return self._commands[-1]

    def start(self, *arguments):
        return self.spawn(sys.executable, "-m", "agentnet", *arguments)

    def run(self, *arguments, status=0):
        command = self.start(*arguments).finish(status)
        assert status == 1 or "Traceback" not in command.stderr, command.stderr
        return command

    def result(self, out="out"):
        return json.loads((self.folder / out / "result.json").read_bytes())

    def pids(self, out="out"):
        path = self.folder / out / "processes.json"
        return json.loads(path.read_bytes()) if path.exists() else None

    def checkpoints(self, out="out"):
        return list((self.folder / out).glob(".state/*/*.checkpoint"))

    def processes(self):
        found = psutil.process_iter(["environ", "status"])
        alive = (process for process in found if process.info["status"] != psutil.STATUS_ZOMBIE)
        return [p for p in alive if (p.info["environ"] or {}).get("TMPDIR") == str(self.temporary)]

    def assert_nothing_left(self):
        wait_until(lambda: not self.processes(), "all processes to end", 20)
        assert not list(self.temporary.iterdir())
