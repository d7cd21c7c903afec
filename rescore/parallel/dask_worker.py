"""What one client keeps on a Dask worker, and for how long.

The state lasts while the worker holds the set-up task that made it. The scheduler releases that
when the client goes, even by SIGKILL, so a cluster keeps no models of runs that have ended.
"""

from __future__ import annotations

import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from rescore.parallel.executor import WorkerState, answer


class _ClientState:
    """The shared object, loaded once for all the worker's threads, and each slot's state.

    A slot has a thread of its own, because a decoder belongs to a thread and ends with it.
    """

    def __init__(self, shared: bytes) -> None:
        self._packed = shared
        self._loaded: list[Any] = []
        self._loading = threading.Lock()
        self._states: dict[int, WorkerState] = {}
        self._threads: dict[int, ThreadPoolExecutor] = {}

    def _state(self, slot: int) -> WorkerState:
        with self._loading:
            self._loaded = self._loaded or [pickle.loads(self._packed)]
        return self._states.setdefault(slot, WorkerState(self._loaded[0]))

    def work(self, slot: int, message: bytes) -> bytes:
        thread = self._threads.setdefault(slot, ThreadPoolExecutor(1))
        return thread.submit(answer, partial(self._state, slot), message).result()

    def close(self) -> None:
        for thread in list(self._threads.values()):
            thread.shutdown()


_states_by_key: dict[str, _ClientState] = {}


def set_up(key: str, shared: bytes) -> None:
    """The set-up task, whose own key is `key`."""
    from distributed import get_worker

    tasks = get_worker().state.tasks
    _states_by_key[key] = _ClientState(shared)

    def release_later() -> None:
        while key in tasks:
            time.sleep(0.5)
        _states_by_key.pop(key).close()

    threading.Thread(target=release_later, daemon=True).start()


def work(key: str, slot: int, message: bytes) -> bytes:
    return _states_by_key[key].work(slot, message)
