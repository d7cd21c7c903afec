"""Rescoring a whole set as a stream, split by recording."""

from __future__ import annotations

import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, compress, groupby, repeat
from pathlib import Path
from typing import TYPE_CHECKING

from rescore.config.files import load_config
from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.formats.lattices import scan
from rescore.io.reading import PathLike
from rescore.parallel import DIED, Workers
from rescore.pipeline.oov_check import check_oov_rate
from rescore.pipeline.recording import placed, rescore_recording
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.pipeline.sharding import RecordingIndex, ShardSpec, check_shard
from rescore.pipeline.utterances import Source, Utterance, UtteranceResolver
from rescore.result import Result

if TYPE_CHECKING:
    from rescore.pipeline.resume.journal import Journal

log = logging.getLogger(__name__)

# Lists the sources from the start each time that it is called.
Sources = Callable[[], Iterable[Source]]
_Batch = Iterable[Result]
_Work = Callable[[Iterable[list[Utterance]]], Iterator[_Batch]]


def shard_of(
    sources: Sources | Iterator[Source], config: Config, share: ShardSpec | None
) -> Sources | Iterator[Source]:
    """The sources of one part of the set, if one is named."""
    check_shard(share)
    if share is None:
        return sources
    if not callable(sources):
        raise RescoreError("--shard needs files, as a pipe's length is not known")
    chosen = RecordingIndex.of(sources(), UtteranceResolver(config)).within(share)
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
        group = open_ones.setdefault(utterance.recording, [])
        group.append(utterance)
        if len(group) == size:
            yield sorted(open_ones.pop(utterance.recording), key=lambda each: each.offset or 0.0)
    yield from open_ones.values()


def _rescore_all(rescorer: Rescorer, wanted: Wanted, job: Sequence[Utterance]) -> list[Result]:
    return list(rescore_recording(rescorer, job, wanted))


def _crashed(job: Sequence[Utterance]) -> list[Result]:
    cause = f"{DIED}: try a lower max_arcs"
    return [placed(Result(id="", error=f"{each.source.id}: {cause}"), each) for each in job]


def _resumed(work: _Work, jobs: Iterable[list[Utterance]], journal: Journal) -> Iterator[_Batch]:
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

    def work(jobs: Iterable[Iterable[Utterance]]) -> Iterator[_Batch]:
        if workers.here or not callable(sources):
            return (rescore_recording(rescorer, job, wanted) for job in jobs)
        return workers.map(partial(_rescore_all, rescorer, wanted), map(list, jobs), _crashed)

    if not callable(sources):
        if workers.scheduler is not None:
            raise RescoreError("--scheduler needs files, as a pipe is followed in one process")
        utterances = map(UtteranceResolver(config).place, sources)
        batches = work(group for _, group in groupby(utterances, lambda each: each.recording))
    else:
        if rescorer.has_context:
            jobs = recordings(sources, config)
        else:
            jobs = ([utterance] for utterance in map(UtteranceResolver(config).place, sources()))
        batches = work(jobs) if journal is None else _resumed(work, jobs, journal)
    return check_oov_rate(chain.from_iterable(batches), config.max_unknown)


def _is_stream(path: PathLike) -> bool:
    return os.fspath(path) == "-" or Path(path).is_fifo() or Path(path).is_char_device()


def lattice_sources(
    paths: Sequence[PathLike],
    config: Config,
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
) -> tuple[Sources | Iterator[Source], Config]:
    """The lattices in files and folders, and the config as they need it.

    A folder that `rescore decode` wrote has its own `segments`. Standard input is answered
    as it arrives, so its context is causal.
    """
    sources = partial(scan, paths, format=format, encoding=encoding, words=words)
    beside = Path(paths[0], "segments") if len(paths) == 1 else None
    if beside and config.segments is None and beside.is_file():
        config = replace(config, segments=beside)
    if any(map(_is_stream, paths)):
        return iter(sources()), replace(config, causal=config.causal or "-" in map(str, paths))
    return sources, config


def run(
    lattices: PathLike | Sequence[PathLike],
    config: Config | PathLike | None = None,
    *,
    wanted: Wanted | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    shard: ShardSpec | None = None,
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
) -> Iterator[Result]:
    """Rescore lattice files, folders or `-`, yielding a result for each utterance.

    An utterance that fails yields a result with its `error`, and the rest go on.

    Args:
        config: Or the path of one. With None, the lattices' own scores and weights are used.
        jobs: The number of processes. 0 is one for each core.
        scheduler: The address of a Dask scheduler, whose workers take their place.
        shard: `(K, N)` takes only the Kth of N parts of the recordings, counting from 1.
        format, encoding: Force what is otherwise detected.
        words: The word table of Kaldi lattices.
    """
    paths = [lattices] if isinstance(lattices, str | os.PathLike) else list(lattices)
    if not isinstance(config, Config):
        config = Config() if config is None else load_config(config)
    sources, config = lattice_sources(paths, config, format, encoding, words)
    workers, sources = Workers(jobs, scheduler), shard_of(sources, config, shard)
    return rescore_sources(Rescorer(config), sources, wanted or Wanted(), workers)
