"""Seats on a Dask cluster: one for each thread of each worker, whenever it joins.

Every task is tied to its worker. Left to Dask, a lattice that kills its worker would be passed
on to kill others, and the tuner's questions would stray from their lattices.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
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
from rescore.parallel.executor import Executor, WorkerSlot, WorkerState
from rescore.parallel.pickling import pack

_DISTRIBUTION = "lattice-rescore"
_VERSION = metadata.version(_DISTRIBUTION)
_LOOK_SECONDS = 0.5  # between two looks at which workers there are


def _connect(scheduler: str, patience: float) -> Any:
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
            outcome.set_result(client(**where, timeout=patience, set_as_default=False))
        except Exception as error:  # it has many kinds, for a bad address or what is no scheduler
            outcome.set_exception(error)

    # Dask's own timeout does not cover a server that accepts a connection and says nothing.
    threading.Thread(target=connect, daemon=True).start()
    try:
        return outcome.result(patience + 1)
    except Exception as error:
        cause = str(error) or f"nothing was heard in {patience:g} s"
        raise RescoreError(f"no Dask scheduler answers at {scheduler}: {cause}") from None


async def _fetched(future: Any) -> Any:
    return await future


class Cluster(Executor):
    """Waits for a scheduler, and for a first worker, as long as Dask waits for any connection."""

    grain = 1.0

    def __init__(self, shared: object, scheduler: str) -> None:
        super().__init__()
        import_extra("distributed", "cluster")
        import dask.config
        import dask.utils

        setting = dask.config.get("distributed.comm.timeouts.connect")
        self._patience: float = dask.utils.parse_timedelta(setting)
        self._name = scheduler
        self._shared = pack(shared)
        self._slots: list[WorkerSlot] = []
        self._leases: dict[str, Any] = {}
        self._flying: dict[WorkerSlot, concurrent.futures.Future[bytes]] = {}
        self._client = _connect(scheduler, self._patience)
        self._looked, self._empty_since = -_LOOK_SECONDS, time.monotonic()

    def present(self) -> Collection[WorkerSlot]:
        return self._slots

    def close(self) -> None:
        for flight in self._flying.values():
            flight.cancel()
        with suppress(OSError):
            self._client.close(timeout=5)

    def _submit(self, worker: str, call: Callable[[], Any], key: str, after: Any = None) -> Any:
        # The scheduler unpickles tasks. It sees only a lambda and bytes, so it needs no rescore.
        return self._client.submit(
            lambda packed, _: pickle.loads(packed)(),
            pickle.dumps(call),
            after,
            key=key,
            workers=[worker],
        )

    def _post(self, slot: WorkerSlot, call: Callable[[WorkerState], Any]) -> None:
        lease = self._leases[slot.host]
        task = partial(dask_worker.work, lease.key, slot.number, pack(call))
        try:
            future = self._submit(slot.host, task, f"rescore-{uuid.uuid4().hex}", lease)
        except Exception as error:
            raise self._lost(error) from None
        loop = self._client.loop.asyncio_loop
        self._flying[slot] = asyncio.run_coroutine_threadsafe(_fetched(future), loop)

    def _collect(self, wait: bool) -> list[tuple[WorkerSlot, bytes | None]]:
        if wait and self._flying:
            concurrent.futures.wait(self._flying.values(), _LOOK_SECONDS, "FIRST_COMPLETED")
        elif wait:
            time.sleep(max(self._looked + _LOOK_SECONDS - time.monotonic(), 0))
        if time.monotonic() >= self._looked + _LOOK_SECONDS:
            self._look()
        over = [s for s, f in self._flying.items() if f.done() or s.host not in self._leases]
        return [(slot, self._outcome(slot)) for slot in over]

    def _outcome(self, slot: WorkerSlot) -> bytes | None:
        """A call's own errors come packed, so a task that fails has lost its worker."""
        flight = self._flying.pop(slot)
        return None if flight.cancel() or flight.exception() else flight.result()

    def _lost(self, error: Exception) -> RescoreError:
        cause = str(error) or "it does not answer"
        return RescoreError(f"the scheduler at {self._name} was lost: {cause}")

    def _look(self) -> None:
        """Take on the workers that have come, and forget those that have gone."""
        try:
            threads: dict[str, int] = self._client.nthreads(callback_timeout=self._patience)
        except Exception as error:
            raise self._lost(error) from None
        self._leases = {worker: f for worker, f in self._leases.items() if worker in threads}
        if new := [worker for worker in threads if worker not in self._leases]:
            self._take_on(new)
        self._slots = [
            WorkerSlot(worker, n) for worker in self._leases for n in range(threads[worker])
        ]
        self._looked = time.monotonic()
        self._empty_since = float("inf") if self._slots else min(self._empty_since, self._looked)
        if self._looked - self._empty_since > self._patience:
            raise RescoreError(
                f"the cluster at {self._name} has had no workers for {self._patience:g} s: "
                f"start some with `dask worker`"
            )

    def _take_on(self, workers: list[str]) -> None:
        try:
            versions = self._client.run(
                metadata.version,
                _DISTRIBUTION,
                workers=workers,
                on_error="return",
                callback_timeout=self._patience,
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
            key = f"rescore-lease-{uuid.uuid4().hex}"
            self._leases[worker] = self._submit(
                worker, partial(dask_worker.move_in, key, self._shared), key
            )
