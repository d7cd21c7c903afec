"""Where work runs: in this process, in several, or on a Dask cluster.

`local` and `dask` are the two back ends of `executor`. Ordering and retries are written once for
both: in `ordered_map` for jobs that run once, and in `actors` for objects that stay on a worker.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from rescore.errors import RescoreError

if TYPE_CHECKING:
    from rescore.parallel.actors import Actors
    from rescore.parallel.executor import Executor

Job = TypeVar("Job")
Answer = TypeVar("Answer")
Shared = TypeVar("Shared")
Actor = TypeVar("Actor")

ATTEMPTS = 3
DIED = f"its worker died {ATTEMPTS} times, perhaps out of memory"


@dataclass(frozen=True)
class Workers:
    """Where to run. No worker is started until it has work.

    Attributes:
        jobs: The number of processes on this machine. 0 is one for each core.
        scheduler: The address of a Dask scheduler, or its scheduler file, to use in their place.
    """

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs < 0:
            raise RescoreError(f"jobs must be 0 or more, not {self.jobs}")
        if self.scheduler is not None and self.jobs != 1:
            raise RescoreError("give --jobs or --scheduler, not both: a cluster has its own size")

    @property
    def here(self) -> bool:
        """Whether this process works alone."""
        return self.jobs == 1 and self.scheduler is None

    def _executor(self, shared: object) -> Executor | None:
        """None if the work has to be done in this process."""
        if self.scheduler is not None:
            from rescore.parallel.dask import Cluster

            return Cluster(shared, self.scheduler)
        if self.here:
            return None
        from rescore.parallel.local import processes

        return processes(shared, self.jobs)

    def map(
        self,
        task: Callable[[Job], Answer],
        jobs: Iterable[Job],
        crashed: Callable[[Job], Answer],
    ) -> Generator[Answer, None, None]:
        """`map(task, jobs)`, in order and in bounded memory. Each worker gets `task` once.

        `crashed` answers for a job that kills its worker at every attempt.
        """
        if (executor := self._executor(task)) is None:
            yield from map(task, jobs)
            return
        from rescore.parallel.ordered_map import OrderedMap

        with closing(executor):
            yield from OrderedMap(executor, jobs, crashed)

    @contextmanager
    def actors(
        self, shared: Shared, makers: Sequence[Callable[[Shared], Actor]]
    ) -> Iterator[Actors[Actor]]:
        """Keep each `maker(shared)` with a worker while the block lasts."""
        from rescore.parallel.actors import LocalActors, RemoteActors

        if (executor := self._executor(shared)) is None:
            yield LocalActors([make(shared) for make in makers])
            return
        with closing(executor):
            yield RemoteActors(executor, makers)
