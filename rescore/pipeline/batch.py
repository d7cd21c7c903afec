"""Rescoring a whole set as a stream, split by recording."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path

from rescore.config.files import load_config
from rescore.config.settings import Config
from rescore.errors import RescoreError
from rescore.formats.lattices import scan
from rescore.pipeline.recording import placed, rescore_recording
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.pipeline.unknown import refuse_absurd
from rescore.pipeline.utterances import Placer, Source, Utterance
from rescore.result import Result
from rescore.text.reading import PathLike

log = logging.getLogger(__name__)

# Lists the sources from the start each time that it is called.
Sources = Callable[[], Iterable[Source]]


def recordings(sources: Sources, config: Config) -> Iterator[list[Utterance]]:
    """Each recording's utterances in order, as soon as the last of them has been listed.

    The sources are listed twice, first to count, so that a sorted set is never held whole.
    """
    placer = Placer(config)
    sizes = Counter(placer.place(source).recording for source in sources())
    if len(sizes) > 1 and max(sizes.values()) == 1:
        log.warning(
            "no two utterances share a recording, so none gives context to another: "
            "group them with --recordings, --utt2spk or --segments"
        )
    open_ones: dict[str, list[Utterance]] = {}
    for utterance in map(placer.place, sources()):
        group = open_ones.setdefault(utterance.recording, [])
        group.append(utterance)
        if len(group) == sizes[utterance.recording]:
            yield sorted(open_ones.pop(utterance.recording), key=lambda each: each.offset or 0.0)
    yield from open_ones.values()


def _rescore_all(rescorer: Rescorer, wanted: Wanted, job: Sequence[Utterance]) -> list[Result]:
    return list(rescore_recording(rescorer, job, wanted))


def _crashed(job: Sequence[Utterance]) -> list[Result]:
    cause = "its worker died twice, perhaps out of memory: try a lower max_arcs"
    return [placed(Result(id="", error=f"{each.source.id}: {cause}"), each) for each in job]


def rescore_sources(
    rescorer: Rescorer, sources: Sources | Iterator[Source], wanted: Wanted, jobs: int = 1
) -> Generator[Result, None, None]:
    """A result for each source. `jobs` is the number of processes, and 0 is one for each core.

    An iterator, such as a pipe's, is followed in one process and answered source by source.
    A recording then ends where another begins.
    """
    if jobs < 0:
        raise RescoreError(f"jobs must be 0 or more, not {jobs}")
    config = rescorer.config
    groups: Iterator[Iterable[Utterance]]
    if not callable(sources):
        jobs, utterances = 1, map(Placer(config).place, sources)
        groups = (group for _, group in groupby(utterances, lambda each: each.recording))
    elif rescorer.has_context:
        groups = recordings(sources, config)
    else:
        groups = ([utterance] for utterance in map(Placer(config).place, sources()))
    batches: Iterator[Iterable[Result]]
    if jobs == 1:
        batches = (rescore_recording(rescorer, group, wanted) for group in groups)
    else:
        from rescore.pipeline.workers import spread

        task = partial(_rescore_all, rescorer, wanted)
        batches = spread(task, map(list, groups), jobs or os.cpu_count() or 1, _crashed)
    return refuse_absurd(chain.from_iterable(batches), config.max_unknown)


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
    format: str | None = None,
    encoding: str | None = None,
    words: PathLike | None = None,
) -> Iterator[Result]:
    """Rescore lattice files, folders or `-`, yielding a result for each utterance.

    An utterance that fails yields a result with its `error`, and the rest go on.

    Args:
        config: Or the path of one. With None, the lattices' own scores and weights are used.
        jobs: The number of processes. 0 is one for each core.
        format, encoding: Force what is otherwise detected.
        words: The word table of Kaldi lattices.
    """
    paths = [lattices] if isinstance(lattices, str | os.PathLike) else list(lattices)
    if not isinstance(config, Config):
        config = Config() if config is None else load_config(config)
    sources, config = lattice_sources(paths, config, format, encoding, words)
    return rescore_sources(Rescorer(config), sources, wanted or Wanted(), jobs)
