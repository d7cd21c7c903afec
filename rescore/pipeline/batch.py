"""Rescoring a whole set as a stream: the one driver behind `run` and `transcribe`."""

from __future__ import annotations

import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, compress, groupby, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from rescore.components.base import Component
from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.formats.lattices import scanner
from rescore.io.reading import PathLike
from rescore.lattice import Lattice
from rescore.parallel import DIED, Workers
from rescore.pipeline.model_fit import check_fit
from rescore.pipeline.oov_check import check_oov_rate
from rescore.pipeline.recording import ends_the_run, placed, rescore_recording
from rescore.pipeline.rescorer import (
    Models,
    Rescorer,
    Wanted,
    config_of,
    rescorer_for,
    with_components,
)
from rescore.pipeline.sharding import RecordingIndex, ShardSpec, check_shard
from rescore.pipeline.utterances import Utterance, UtteranceResolver, in_time_order
from rescore.result import Result
from rescore.source import Source

if TYPE_CHECKING:
    from rescore.pipeline.resume.journal import Journal

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Lattices = PathLike | Lattice | Iterable[PathLike | Lattice]
Others = PathLike | Iterable[Lattices | Mapping[str, str]]  # further recognisers, an item each
# Lists the sources from the start each time that it is called.
Sources = Callable[[], Iterable[Source]]
_Results = Iterable[Result]
_Work = Callable[[Iterable[list[Utterance]]], Iterator[_Results]]


class Progress(Protocol):
    """Passes items on, and shows how many of the total have come."""

    def __call__(
        self, items: Iterable[Item], description: str, total: Callable[[], int | None]
    ) -> Iterable[Item]: ...


def shard_of(
    sources: Sources | Iterator[Source], config: Config, shard: ShardSpec | None
) -> Sources | Iterator[Source]:
    """The sources of one part of the set, if one is named."""
    check_shard(shard)
    if shard is None:
        return sources
    if not callable(sources):
        raise RescoreError("--shard needs files, as a pipe's length is not known")
    chosen = RecordingIndex.of(sources(), UtteranceResolver(config)).within(shard)
    return lambda: compress(sources(), chosen)


def recordings(sources: Sources, config: Config) -> Iterator[list[Utterance]]:
    """Each recording's utterances in order, as soon as the last of them has been listed.

    The sources are listed twice, first to count, so that a sorted set is never held whole.
    """
    resolver = UtteranceResolver(config)
    index = RecordingIndex.of(sources(), resolver)
    if index.all_alone:
        log.warning(
            "no two utterances share a recording, so none gives context to another: "
            "group them with --recordings, --utt2spk or --segments"
        )
    sizes = chain(index.sizes(), repeat(0))  # a folder may have grown since
    open_ones: dict[str, list[Utterance]] = {}
    for utterance, size in zip(map(resolver.place, sources()), sizes, strict=False):
        group = open_ones.setdefault(utterance.group, [])
        group.append(utterance)
        if len(group) == size:
            yield in_time_order(open_ones.pop(utterance.group))
    yield from map(in_time_order, open_ones.values())


def _rescore_all(rescorer: Rescorer, wanted: Wanted, job: Sequence[Utterance]) -> list[Result]:
    return list(rescore_recording(rescorer, job, wanted))


def _crashed(job: Sequence[Utterance]) -> list[Result]:
    cause = f"{DIED}: try a lower max_arcs"
    return [placed(Result(id="", error=f"{each.source.id}: {cause}"), each) for each in job]


def _resumed(work: _Work, jobs: Iterable[list[Utterance]], journal: Journal) -> Iterator[_Results]:
    """Take from the journal what it has, and add the rest."""
    from rescore.pipeline.resume.fingerprints import of_job

    keys: deque[str] = deque()

    def remaining() -> Iterator[list[Utterance]]:
        for job in jobs:
            keys.append(key := of_job(job))
            yield [] if key in journal else job  # an empty job keeps its place in the order

    for batch in work(remaining()):
        key, results = keys.popleft(), list(batch)
        if results:
            journal.add(key, results)
        yield results or journal[key]


def _fetch(prefetch: Callable[[], object]) -> None:
    try:
        prefetch()
    except Exception as error:  # an utterance's own fault comes again when it is loaded
        if ends_the_run(error):
            raise


def prefetch(
    sources: Iterable[Source],
    workers: Workers,
    progress: Progress | None = None,
    *,
    alone: bool = False,
) -> None:
    """Have all the workers decode into the cache what one of them would otherwise decode alone.

    Args:
        alone: Do so even if there is only this process.
    """
    calls = [s.prefetch for s in sources if s.prefetch] if alone or not workers.here else []
    if calls:
        done = workers.map(_fetch, calls, lambda _: None)
        deque(progress(done, "decoding", calls.__len__) if progress else done, 0)


def rescore_sources(
    rescorer: Rescorer,
    sources: Sources | Iterator[Source],
    wanted: Wanted,
    workers: Workers | None = None,
    journal: Journal | None = None,
) -> Generator[Result, None, None]:
    """A result for each source.

    An iterator, such as a pipe's, is followed in one process and answered source by source.
    A recording then ends where another begins.
    """
    config, workers = rescorer.config, workers or Workers()

    def work(jobs: Iterable[Iterable[Utterance]]) -> Iterator[_Results]:
        if workers.here or not callable(sources):
            return (rescore_recording(rescorer, job, wanted) for job in jobs)
        return workers.map(partial(_rescore_all, rescorer, wanted), map(list, jobs), _crashed)

    if not callable(sources):
        utterances = map(UtteranceResolver(config).place, sources)
        batches = work(group for _, group in groupby(utterances, lambda each: each.group))
    else:
        if rescorer.has_context:
            jobs = recordings(sources, config)
        else:
            jobs = ([utterance] for utterance in map(UtteranceResolver(config).place, sources()))
        batches = work(jobs) if journal is None else _resumed(work, jobs, journal)
    results = check_fit(check_oov_rate(chain.from_iterable(batches), config.max_unknown), rescorer)
    return _written(results, config.causal or not callable(sources)) if config.written else results


def _written(results: Generator[Result, None, None], causal: bool) -> Generator[Result, None, None]:
    from rescore.written.results import as_written

    with closing(results):
        yield from as_written(results, causal=causal)


@dataclass(frozen=True)
class Batch:
    """A set of utterances, the models that rescore them, and who does the work.

    Attributes:
        close: Called when the results end, to stop what loading the sources has started.
    """

    rescorer: Rescorer
    sources: Sources | Iterator[Source]
    workers: Workers = field(default_factory=Workers)
    shard: ShardSpec | None = None
    close: Callable[[], None] = lambda: None

    def __post_init__(self) -> None:
        if self.workers.scheduler is not None and not callable(self.sources):
            raise RescoreError("--scheduler needs files, as a pipe is followed in one process")

    @property
    def is_stream(self) -> bool:
        """Whether the utterances come from a pipe, and so are answered as they arrive."""
        return not callable(self.sources)

    def count(self) -> int | None:
        """How many utterances there are, unless they come from a pipe."""
        return sum(1 for _ in self.sources()) if callable(self.sources) else None

    def results(
        self, wanted: Wanted, journal: Journal | None = None, progress: Progress | None = None
    ) -> Generator[Result, None, None]:
        try:
            if self.rescorer.has_context and callable(self.sources):
                prefetch(self.sources(), self.workers, progress)  # a recording has one worker
            found = rescore_sources(self.rescorer, self.sources, wanted, self.workers, journal)
            with closing(found):
                if progress and callable(self.sources):
                    yield from progress(found, "rescoring", self.count)
                else:
                    yield from found
        finally:
            self.close()

    @contextmanager
    def resumable(
        self,
        output: PathLike,
        wanted: Wanted,
        *,
        settings: Iterable[object] = (),
        shared: bool = False,
        progress: Progress | None = None,
        since: float | None = None,
    ) -> Iterator[Iterator[Result]]:
        """`results`, kept in a journal beside their output until the block ends well.

        Args:
            settings: Whatever else the results depend on, such as what `wanted.explain` uses.
            shared: Whether other shards may fill the same output, as they may a folder.
            since: When the command began. An output that another has written since is refused.
        """
        keeping: Any = nullcontext()
        if callable(self.sources) and os.fspath(output) != "-":
            from rescore.pipeline.resume.fingerprints import of_settings
            from rescore.pipeline.resume.journal import journal_beside

            key = of_settings(self.rescorer, wanted, settings)
            keeping = journal_beside(output, key, self.shard if shared else None, since=since)
        with keeping as journal, closing(self.results(wanted, journal, progress)) as results:
            yield results


def _is_stream(path: PathLike) -> bool:
    return os.fspath(path) == "-" or Path(path).is_fifo() or Path(path).is_char_device()


def listed(inputs: Lattices) -> list[PathLike | Lattice]:
    """One path or lattice, or several, as a list."""
    one = isinstance(inputs, str | os.PathLike | Lattice) or not isinstance(inputs, Iterable)
    items: list[Any] = [inputs] if one else list(inputs)  # type: ignore[arg-type]
    for item in items:
        if not isinstance(item, str | os.PathLike | Lattice):
            raise RescoreError(f"expected paths or lattices, not {type(item).__name__}")
    return items


def _further(others: Others) -> list[list[PathLike | Lattice]]:
    """The items of each further source. A mapping has transcripts by id."""
    is_one = isinstance(others, str | os.PathLike | Lattice | Mapping)
    each: list[Any] = [others] if is_one else list(others)  # type: ignore[arg-type]
    return [
        [Lattice.of_hypotheses(text, id=id) for id, text in source.items()]
        if isinstance(source, Mapping)
        else listed(source)
        for source in each
    ]


def _names(sources: Sequence[Sequence[PathLike | Lattice]]) -> list[str]:
    """Each source's one path, or else its number."""
    return [
        os.fspath(items[0])
        if len(items) == 1 and not isinstance(items[0], Lattice)
        else f"source {number}"
        for number, items in enumerate(sources, 1)
    ]


def lattice_sources(
    inputs: Lattices, config: Config, others: Others = (), **reading: Any
) -> tuple[Sources | Iterator[Source], Config]:
    """The lattices in files, folders and memory, and the config as they need it.

    Standard input is answered as it arrives, so its context is causal. `reading` is for `scanner`.
    """
    items = listed(inputs)
    paths = [item for item in items if not isinstance(item, Lattice)]
    if further := _further(others):
        from rescore.pipeline.sources import with_others

        first, working = lattice_sources(items, config, **reading)
        shared = {k: reading[k] for k in ("words", "frame_shift", "labels") if k in reading}
        found = [lattice_sources(each, config, **shared)[0] for each in further]
        later = [each() if callable(each) else each for each in found]
        return with_others(first, later, _names([items, *further]), config), working

    parts: list[Sources] = []
    for in_memory, group in groupby(items, lambda item: isinstance(item, Lattice)):
        some: list[Any] = list(group)
        parts.append(partial(map, Source.of, some) if in_memory else scanner(some, **reading))

    def sources() -> Iterator[Source]:
        return chain.from_iterable(part() for part in parts)

    if any(map(_is_stream, paths)):
        causal = config.causal or "-" in map(str, paths)
        return sources(), replace(config, causal=causal)
    return sources, config


def lattice_batch(
    lattices: Lattices,
    models: Models,
    workers: Workers,
    shard: ShardSpec | None = None,
    **reading: Any,
) -> Batch:
    """What `run` works on."""
    sources, config = lattice_sources(lattices, config_of(models), **reading)
    return Batch(rescorer_for(models, config), shard_of(sources, config, shard), workers, shard)


def run(
    lattices: Lattices,
    config: Models = None,
    *,
    components: Mapping[str, Component] | None = None,
    wanted: Wanted | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    shard: ShardSpec | None = None,
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
    frame_shift: float | None = None,
    data: PathLike | None = None,
    labels: PathLike | None = None,
    others: Others = (),
) -> Iterator[Result]:
    """Rescore lattices, or their files, folders or `-`, yielding a result for each utterance.

    An utterance that fails yields a result with its `error`, and the rest go on.

    Args:
        config: A config, its path or a `Rescorer`. With None, the lattices' own scores and
            weights are used.
        components: Ready-made ones, as for `Rescorer`.
        jobs: The number of processes. 0 is one for each core.
        scheduler: The address of a Dask scheduler, whose workers take their place.
        shard: `(K, N)` takes only the Kth of N parts of the recordings, counting from 1.
        format, encoding: Force what is otherwise detected.
        words, frame_shift, data: Kaldi's word table, seconds a frame, and data folder. By default
            they are found as a recipe lays them out.
        labels: The columns of CTC posteriors: a file such as `vocab.json`, or a model's folder or
            name. By default they are found beside the posteriors.
        others: Other recognisers' output for the same speech, to be fused with it. Each is given
            as `lattices` is, or as a mapping from ids to transcripts.
    """
    reading: dict[str, Any] = {"format": format, "encoding": encoding, "words": words}
    reading |= {"frame_shift": frame_shift, "data": data, "labels": labels, "others": others}
    models, workers = with_components(config, components), Workers(jobs, scheduler)
    return lattice_batch(lattices, models, workers, shard, **reading).results(wanted or Wanted())
