"""Where shards live: in this process, or each in one worker from first to last."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, Protocol, TypeVar

from rescore.errors import RescoreError
from rescore.tuning.shard import Shard

Answer = TypeVar("Answer")


class Ask(Protocol):
    """Puts a question, which can be pickled, to every shard. The answers keep the shards' order."""

    def __call__(self, question: Callable[[Shard], Answer], /) -> list[Answer]: ...


# Houses shards for as long as the block lasts.
Host = Callable[[Sequence[Shard]], AbstractContextManager[Ask]]


def _serve(shards: Sequence[Shard], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def die_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            question = pipe.recv()
            try:
                answers: Any = [question(shard) for shard in shards]
            except Exception as error:  # raised again by the parent
                answers = error
            pipe.send(answers)


def _gather(pipes: Sequence[Connection], question: Callable[[Shard], Answer]) -> list[Answer]:
    try:
        for pipe in pipes:
            pipe.send(question)
        batches = [pipe.recv() for pipe in pipes]
    except (EOFError, OSError):
        cause = "a worker died, perhaps out of memory: try fewer jobs or a lower max_arcs"
        raise RescoreError(cause) from None
    for batch in batches:
        if isinstance(batch, Exception):
            raise batch
    n = len(pipes)
    return [batches[i % n][i // n] for i in range(sum(map(len, batches)))]


@contextmanager
def processes(shards: Sequence[Shard], jobs: int) -> Iterator[Ask]:
    """Deal the shards out to `jobs` processes. 0 is one for each core."""
    jobs = min(jobs or os.cpu_count() or 1, len(shards))
    if jobs <= 1:
        yield lambda question: [question(shard) for shard in shards]
        return
    # A forked worker shares the models that are already loaded; a spawned one loads its own.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    workers, pipes = [], []
    try:
        for i in range(jobs):
            ours, theirs = context.Pipe()
            worker = context.Process(target=_serve, args=(shards[i::jobs], theirs), daemon=True)
            worker.start()
            theirs.close()
            workers.append(worker)
            pipes.append(ours)
        yield lambda question: _gather(pipes, question)
    finally:
        for worker, pipe in zip(workers, pipes, strict=True):
            worker.kill()
            worker.join()
            pipe.close()
