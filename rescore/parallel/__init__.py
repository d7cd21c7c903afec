"""Where work runs: in this process, in several, or on a Dask cluster.

`processes` and `cluster` only carry messages to `executor`. What is sent where, in what order the
answers come and what follows a worker's death is decided once for both, in `spreading` for jobs
that run once and in `housing` for objects that stay with a worker.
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
    """Who does the work. Nothing is started until there is some.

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

    def _executor(self, shared: object) -> Executor:
        if self.scheduler is not None:
            from rescore.parallel.dask import Cluster

            return Cluster(shared, self.scheduler)
        from rescore.parallel.local import Processes, cores

        return Processes(shared, self.jobs or cores())

    def map(
        self,
        task: Callable[[Job], Answer],
        jobs: Iterable[Job],
        crashed: Callable[[Job], Answer],
    ) -> Generator[Answer, None, None]:
        """`map(task, jobs)`, in order and in bounded memory. Each worker gets `task` once.

        `crashed` answers for a job that kills its worker at every attempt.
        """
        if self.here:
            yield from map(task, jobs)
            return
        from rescore.parallel.ordered_map import Spread

        with closing(self._executor(task)) as executor:
            yield from Spread(executor, jobs, crashed)

    @contextmanager
    def actors(
        self, shared: Shared, makers: Sequence[Callable[[Shared], Actor]]
    ) -> Iterator[Actors[Actor]]:
        """Keep each `maker(shared)` with a worker while the block lasts."""
        from rescore.parallel.actors import LocalActors, RemoteActors

        if self.here:
            yield LocalActors([make(shared) for make in makers])
            return
        with closing(self._executor(shared)) as executor:
            yield RemoteActors(executor, makers)
