"""What every benchmark needs: its folders, and the cost of a command."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from rescore.io.reading import open_binary
from rescore.io.writing import write_binary

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("RESCORE_DATA", ROOT.parent / "shared" / "data")).resolve()
BUILD = Path(os.environ.get("RESCORE_BUILD", ROOT / "build")).resolve()
RESCORE = [sys.executable, "-m", "rescore"]

Command = Sequence[str | Path | int | float]
Value = TypeVar("Value")

# A child's peak memory starts from its parent's, so a fresh small process does the measuring.
_METER = """
import os, sys, time
began = time.perf_counter()
_, status, used = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
wall = time.perf_counter() - began
megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(used.ru_utime + used.ru_stime, wall, megabytes, file=open(sys.argv[1], "w"), flush=True)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    """CPU and elapsed seconds, the peak resident megabytes, and what the command printed."""

    cpu: float
    wall: float
    megabytes: float
    output: str


def measure(command: Command, repeats: int = 1) -> Cost:
    """Run a command, with one thread for numerical libraries, and keep its cheapest run."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    costs = []
    for _ in range(repeats):
        with tempfile.NamedTemporaryFile("r") as report:
            meter = [sys.executable, "-S", "-c", _METER, report.name, *map(str, command)]
            done = subprocess.run(meter, capture_output=True, encoding="utf-8", env=environment)
            if done.returncode:
                sys.exit(f"failed: {' '.join(map(str, command))}\n{done.stderr[-2000:]}")
            cpu, wall, megabytes = map(float, report.read().split())
        costs.append(Cost(cpu, wall, megabytes, done.stdout))
    return min(costs, key=lambda cost: cost.cpu)


def timed(work: Callable[[], Value]) -> tuple[Value, float]:
    """What a call returns, and the CPU seconds that it took in this process."""
    began = time.process_time()
    return work(), time.process_time() - began


def made(path: Path, make: Callable[[Path], object]) -> Path:
    """Make a file unless an earlier run did. `make` must write it whole or not at all."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        print(f"making {path}", file=sys.stderr)
        make(path)
    return path


def unpacked(packed: Path, path: Path) -> Path:
    """A plain copy of a compressed file, for peers that cannot read it as it is."""

    def unpack(path: Path) -> None:
        with open_binary(packed) as source, write_binary(path) as target:
            shutil.copyfileobj(source, target)

    return made(path, unpack)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, as the docs hold it."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
