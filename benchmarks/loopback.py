"""A real Dask scheduler and worker processes that only this machine can reach."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path

# `dask` itself, but it ends with us, and refuses any address that a default might bring in.
_DASK = """
import os, runpy, sys, threading

def only_loopback(event, arguments):
    if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
        if arguments[1][0] != "127.0.0.1":
            raise PermissionError(f"{arguments[1]} is not the loopback address")

sys.addaudithook(only_loopback)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
runpy.run_module("dask", run_name="__main__")
"""
_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Loopback:
    """The processes run in `folder`, and write their logs there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.file = folder / "scheduler.json"
        self.workers: list[subprocess.Popen[bytes]] = []
        self.scheduler = self._start(["scheduler", "--port", "0"], {})
        self._await("Scheduler at", 1, self.scheduler)
        while not self.file.exists() or not self.file.read_text().rstrip().endswith("}"):
            time.sleep(0.02)
        self.address: str = json.loads(self.file.read_text())["address"]

    def _start(self, words: list[str], variables: Mapping[str, str]) -> subprocess.Popen[bytes]:
        with open(self.folder / "dask.log", "ab") as log:
            return subprocess.Popen(
                [sys.executable, "-c", _DASK, *words, *_LOCAL, "--scheduler-file", self.file],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                env={**os.environ, "OMP_NUM_THREADS": "1", **variables},
            )

    def _await(self, words: str, times: int, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + 300
        while (said := (self.folder / "dask.log").read_text()).count(words) < times:
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Dask did not start:\n{said[-2000:]}")
            time.sleep(0.05)

    def add_worker(self, threads: int = 1, **variables: str) -> subprocess.Popen[bytes]:
        """Start a worker with no nanny, and wait until it has joined."""
        words = ["worker", "--no-nanny", "--nthreads", str(threads), "--local-directory", "."]
        self.workers.append(worker := self._start([*words, "--memory-limit", "0"], variables))
        self._await("Registered to", len(self.workers), worker)
        return worker

    def close(self) -> None:
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.communicate()
