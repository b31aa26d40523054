"""Processes that outlive the script that starts them, and are found again by the records in a folder."""

import os
import signal
import socket
import subprocess
import sys
import time
import venv
from collections.abc import Callable, Sequence
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

HOST = "127.0.0.1"
LIGHT_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]


class Daemons:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PYSPARK"))
        } | {"SPARK_LOCAL_IP": HOST}
        self._started: list[subprocess.Popen] = []

    def give_python(self, bare: bool) -> None:
        if bare:
            venv.create(self.folder / "python", symlinks=True)
        python = self.folder / "python/bin" if bare else Path(sys.executable).parent
        self.environment["PATH"] = f"{python}{os.pathsep}{os.environ['PATH']}"

    def launch(self, name: str, command: Sequence[object]) -> None:
        process = self._spawn(name, command)
        (self.folder / f"{name}.daemon").write_text(f"{process.pid} {_birth(process.pid)}")
        self._started.append(process)

    def run(self, name: str, command: Sequence[object]) -> None:
        if self._spawn(name, command).wait():
            sys.exit(f"The step '{name}' failed. See {self.folder / name}.log")

    def wait_until(self, is_up: Callable[[], object]) -> None:
        deadline = time.monotonic() + 180
        while time.monotonic() < deadline and all(process.poll() is None for process in self._started):
            with suppress(OSError, ValueError, LookupError, HTTPException):
                if is_up():
                    return
            time.sleep(0.3)
        sys.exit(f"The cluster did not start. See the logs in {self.folder}")

    def running(self) -> list[int]:
        """The time of birth tells ours from strangers that have got their ids since."""
        recorded = (record.read_text().partition(" ") for record in self.folder.glob("*.daemon"))
        return [int(pid) for pid, _, born in recorded if born and _birth(int(pid)) == born]

    def stop(self) -> None:
        """With their descendants, since YARN's containers leave the process group."""
        import psutil

        family = []
        for pid in self.running():
            with suppress(psutil.NoSuchProcess):
                family += [daemon := psutil.Process(pid), *daemon.children(recursive=True)]
        for ending in (signal.SIGTERM, signal.SIGKILL):
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(ending)
            deadline = time.monotonic() + 15
            while (family := [each for each in family if _birth(each.pid)]) and time.monotonic() < deadline:
                time.sleep(0.2)
        for record in self.folder.glob("*.daemon"):
            record.unlink()

    def _spawn(self, name: str, command: Sequence[object]) -> subprocess.Popen:
        with (self.folder / f"{name}.log").open("wb") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            words = list(map(str, command))
            return subprocess.Popen(words, env=self.environment, cwd=self.folder, start_new_session=True, **streams)


def free_port(wanted: int = 0) -> int:
    try:
        with socket.create_server((HOST, wanted)) as listener:
            return listener.getsockname()[1]
    except OSError as error:
        sys.exit(f"Cannot listen on port {wanted}: {error.strerror}. Choose another with --port.")


def ask(port: int, path: str, method: str = "GET") -> bytes:
    page = HTTPConnection(HOST, port, timeout=5)
    page.request(method, path)
    return page.getresponse().read()


def _birth(pid: int) -> str:
    """Empty for a process that has ended."""
    command = ["ps", "-o", "stat=", "-o", "lstart=", "-p", str(pid)]
    answer = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"LC_ALL": "C", "TZ": "UTC"})
    state, _, born = answer.stdout.strip().partition(" ")
    return "" if state.startswith("Z") else born.strip()
