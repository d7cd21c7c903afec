"""Worker slots on a Dask cluster: one for each thread of each worker, whenever it joins.

Every task names its worker. Left to choose, Dask passes a task that kills its worker on to four
workers, and a batch and then its one bad job would cost eight. Actors must stay put in any case.
"""

from __future__ import annotations

import concurrent.futures
import logging
import os
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from importlib import metadata
from typing import Any

from rescore.errors import RescoreError, import_extra
from rescore.parallel import dask_worker
from rescore.parallel.executor import Executor, Failure, WorkerSlot, WorkerState
from rescore.parallel.pickling import pack

log = logging.getLogger(__name__)

_DISTRIBUTION = "lattice-rescore"
_VERSION = metadata.version(_DISTRIBUTION)
_POLL_SECONDS = 0.5  # between two polls of the workers


def _connect(scheduler: str, timeout: float) -> Any:
    is_file = scheduler.endswith(".json")
    if is_file and not os.path.isfile(scheduler):  # Dask would wait for it for ever
        raise RescoreError(f"{scheduler}: there is no such scheduler file")
    if not is_file and ":" not in scheduler:
        raise RescoreError(f"--scheduler takes HOST:PORT or a FILE.json, not {scheduler!r}")
    where = {"scheduler_file" if is_file else "address": scheduler}
    client = import_extra("distributed", "cluster").Client
    outcome: concurrent.futures.Future[Any] = concurrent.futures.Future()

    def connect() -> None:
        try:
            outcome.set_result(client(**where, timeout=timeout, set_as_default=False))
        except Exception as error:  # it has many kinds, for a bad address or what is no scheduler
            outcome.set_exception(error)

    # Dask's own timeout does not cover a server that accepts a connection and says nothing.
    threading.Thread(target=connect, daemon=True).start()
    try:
        return outcome.result(timeout + 1)
    except Exception as error:
        cause = str(error) or f"nothing was heard in {timeout:g} s"
        raise RescoreError(f"no Dask scheduler answers at {scheduler}: {cause}") from None


def _key(kind: str) -> str:
    return f"rescore-{kind}-{uuid.uuid4().hex}"


def _submit(to: Any, worker: str, call: Callable[[], Any], key: str, after: Any = None) -> Any:
    # The scheduler unpickles tasks. It sees only a lambda and bytes, so it needs no rescore.
    return to.submit(
        lambda packed, _: pickle.loads(packed)(),
        pickle.dumps(call),
        after,
        key=key,
        workers=[worker],
    )


class Cluster(Executor):
    """Waits for a scheduler, and for a first worker, as long as Dask waits for any connection."""

    grain = 1.0

    def __init__(self, shared: object, scheduler: str) -> None:
        super().__init__()
        import_extra("distributed", "cluster")
        import dask.config
        import dask.utils

        setting = dask.config.get("distributed.comm.timeouts.connect")
        self._timeout: float = dask.utils.parse_timedelta(setting)
        self._name = scheduler
        self._shared = pack(shared)
        self._slots: list[WorkerSlot] = []
        self._set_ups: dict[str, Any] = {}
        self._paused: set[str] = set()
        self._stalled: set[str] = set()  # paused, with no task left to finish
        self._futures: dict[WorkerSlot, concurrent.futures.Future[bytes]] = {}
        self._client = _connect(scheduler, self._timeout)
        self._polled, self._empty_since = -_POLL_SECONDS, time.monotonic()

    def present(self) -> Collection[WorkerSlot]:
        return self._slots

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=5)

    def _post(self, slot: WorkerSlot, call: Callable[[WorkerState], Any]) -> None:
        set_up = self._set_ups[slot.host]
        task = partial(dask_worker.work, set_up.key, slot.number, pack(call))
        executor = self._client.get_executor()
        try:
            self._futures[slot] = _submit(executor, slot.host, task, _key("call"), set_up)
        except Exception as error:
            raise self._lost(error) from None

    def _collect(self, wait: bool) -> list[tuple[WorkerSlot, bytes | Failure]]:
        if wait and self._futures:
            concurrent.futures.wait(self._futures.values(), _POLL_SECONDS, "FIRST_COMPLETED")
        elif wait:
            time.sleep(max(self._polled + _POLL_SECONDS - time.monotonic(), 0))
        if time.monotonic() >= self._polled + _POLL_SECONDS:
            self._poll()
        over = [
            slot
            for slot, future in self._futures.items()
            if future.done() or slot.host not in self._set_ups or slot.host in self._stalled
        ]
        return [(slot, self._outcome(slot)) for slot in over]

    def _outcome(self, slot: WorkerSlot) -> bytes | Failure:
        """A call's own errors come pickled, so a task that fails has lost its worker."""
        future = self._futures.pop(slot)
        if future.done() and not future.cancelled() and not future.exception():
            return future.result()
        return "paused" if slot.host in self._stalled else "died"

    def _lost(self, error: Exception) -> RescoreError:
        cause = str(error) or "it does not answer"
        return RescoreError(f"the scheduler at {self._name} was lost: {cause}")

    def _poll(self) -> None:
        """Set up the workers that have come, and forget those that have gone or are paused."""
        client, wait = self._client, {"callback_timeout": self._timeout}
        try:
            running: dict[str, int] = client.sync(client.scheduler.ncores_running, **wait)
            paused = client.nthreads(**wait).keys() - running.keys()
            tasks = self._executing(paused) if paused else {}
        except Exception as error:
            raise self._lost(error) from None
        # Two polls must agree, as a worker that is just joining or leaving does not run either.
        stalled = {worker for worker in paused & self._paused if tasks.get(worker) == 0}
        for worker in stalled - self._stalled:
            log.warning("the worker %s is paused, perhaps short of memory: its work moves", worker)
        self._paused, self._stalled = paused, stalled
        self._set_ups = {w: f for w, f in self._set_ups.items() if w in running or w in paused}
        if new := [worker for worker in running if worker not in self._set_ups]:
            self._set_up(new)
        self._slots = [WorkerSlot(w, n) for w in self._set_ups for n in range(running.get(w, 0))]
        self._polled = time.monotonic()
        alive = self._slots or any(slot.host in paused - stalled for slot in self._futures)
        self._empty_since = float("inf") if alive else min(self._empty_since, self._polled)
        if self._polled - self._empty_since > self._timeout:
            cure = "all are paused: raise --memory-limit of" if paused else "start some with"
            raise RescoreError(
                f"the cluster at {self._name} has had no workers for {self._timeout:g} s: "
                f"{cure} `dask worker`"
            )

    def _executing(self, workers: set[str]) -> dict[str, int]:
        """How many tasks each is running. One that does not answer is left out."""
        with suppress(OSError):
            counts: dict[str, int] = self._client.run(
                lambda dask_worker: len(dask_worker.state.executing),
                workers=list(workers),
                on_error="ignore",
                callback_timeout=self._timeout,
            )
            return counts
        return {}

    def _set_up(self, workers: list[str]) -> None:
        try:
            versions = self._client.run(
                metadata.version,
                _DISTRIBUTION,
                workers=workers,
                on_error="return",
                callback_timeout=self._timeout,
            )
        except TimeoutError:
            return  # they are asked again
        except Exception as error:
            raise self._lost(error) from None
        for worker, version in versions.items():
            if isinstance(version, OSError):
                continue  # it has gone already
            if version != _VERSION:
                has = f"rescore {version}" if isinstance(version, str) else "no rescore"
                raise RescoreError(
                    f"the worker {worker} has {has}, and this is {_VERSION}: "
                    "install the same on all of them"
                )
            key = _key("set-up")
            task = partial(dask_worker.set_up, key, self._shared)
            self._set_ups[worker] = _submit(self._client, worker, task, key)
