"""The development speech: what kind it is, and the trial of a config on it."""

from __future__ import annotations

import json
import logging
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from rescore.config.files import load_config, save_config
from rescore.config.settings import Config
from rescore.errors import InputError, RescoreError
from rescore.fitting.store import stored
from rescore.io.reading import PathLike, read_text
from rescore.io.writing import write_text
from rescore.lattice import FIRST_PASS_LM, Lattice
from rescore.lm.japanese.tokeniser import Tokenise
from rescore.lm.raw_text import tokeniser_for
from rescore.metrics.bootstrap import Comparison, paired_bootstrap
from rescore.metrics.references import References
from rescore.parallel import Workers
from rescore.pipeline.batch import Progress, lattice_sources, prefetch
from rescore.pipeline.recording import ends_the_run
from rescore.pipeline.rescorer import Rescorer
from rescore.pipeline.resume.fingerprints import of_job
from rescore.pipeline.utterances import UtteranceResolver
from rescore.source import Source
from rescore.tokens import Token
from rescore.tuning.dev_set import LEAST_BLOCKS
from rescore.tuning.inputs import is_audio
from rescore.tuning.outcome import Judged
from rescore.tuning.tuner import tune

log = logging.getLogger(__name__)

_REVISION = 2  # of a stored trial
_SAMPLE = 20  # lattices
_KANA = re.compile("[ぁ-ヺ]")
_NUMBERED = r"^(.+)[-_]\d+$"
_READING = ("format", "encoding", "words", "frame_shift", "data", "labels", "others")


@dataclass(frozen=True)
class Trial:
    """What the tuner made of a config, as in `Tuned`. `alone` has each fused source's rate."""

    config: Config
    judged: tuple[Judged, ...]
    weights: Mapping[str, float]
    savings: Mapping[str, float]
    dropped: Sequence[str]
    failed: Mapping[str, str]
    alone: Mapping[str, float]

    @property
    def total(self) -> int:
        return sum(each.length for each in self.judged)

    @property
    def errors(self) -> dict[str, int]:
        """Each utterance's, under weights that were fitted without it where that can be."""
        return {j.id: j.errors if j.held_out is None else j.held_out for j in self.judged}

    @property
    def first_pass_errors(self) -> dict[str, int]:
        """Those of the decoder's own answers, or the trial's where the lattices lack them."""
        own = {j.id: j.first_pass for j in self.judged if j.first_pass is not None}
        return self.errors | own

    def change(self, before: Mapping[str, int], after: Mapping[str, int]) -> Comparison:
        """On this trial's utterances. One that a system lost counts as all wrong."""
        rows = self.judged
        names = [row.recording for row in rows]
        return paired_bootstrap(
            [before.get(row.id, row.length) for row in rows],
            [after.get(row.id, row.length) for row in rows],
            [row.length for row in rows],
            groups=names if len(set(names)) >= LEAST_BLOCKS else None,
        )


@dataclass(frozen=True, eq=False)
class Speech:
    """Lattices or audio with their references.

    Attributes:
        config: The user's, which has the decoder and places the utterances.
        keywords: Further arguments of `tune`, which say how to read the inputs.
    """

    inputs: Sequence[PathLike | Lattice]
    references: References
    config: Config
    keywords: Mapping[str, Any]
    jobs: int = 1
    scheduler: str | None = None
    progress: Progress | None = None

    @cached_property
    def is_audio(self) -> bool:
        return is_audio([item for item in self.inputs if not isinstance(item, Lattice)])

    @cached_property
    def sources(self) -> list[Source]:
        """Audio is decoded here, into the cache, where every trial then finds it."""
        if not self.is_audio:
            reading = {key: value for key, value in self.keywords.items() if key in _READING}
            found = lattice_sources(self.inputs, self.config, **reading)[0]
            if not callable(found):
                raise RescoreError("fit reads its input several times: give files, not a pipe")
            return list(found())
        if self.keywords.get("others"):
            raise RescoreError("--with goes with lattices: to fuse on audio, repeat --decoder")
        from rescore.decoding.audio_sources import scan_audio

        workers = Workers(self.jobs, self.scheduler)
        paths = [item for item in self.inputs if not isinstance(item, Lattice)]
        sources = [entry.source() for entry in scan_audio(paths, self.config, workers=workers)]
        needed = list(filter(self._has_reference, sources))
        log.info("decoding %d utterances, unless they are in the cache", len(needed))
        prefetch(needed, workers, self.progress, alone=True)
        return sources

    def _has_reference(self, source: Source) -> bool:
        return self.references.covers(source.id, source.recording or "")

    @cached_property
    def _outputs(self) -> list[Lattice]:
        """What the recogniser gave for a few utterances."""

        def loaded() -> Iterator[Lattice]:
            for source in sorted(self.sources, key=self._has_reference, reverse=True):
                try:
                    yield source.load()
                except Exception as error:  # the tuner tells of it
                    if ends_the_run(error):
                        raise

        return list(islice((x for x in loaded() if x.n_arcs or x.first_pass), _SAMPLE))

    @cached_property
    def sample(self) -> list[Lattice]:
        """Those as the word lattices that components get."""
        rescorer, found = Rescorer(replace(self.config, components={})), []
        for output in self._outputs:
            with suppress(RescoreError):  # the tuner tells of it
                found.append(rescorer.candidates(output))
        return found

    @cached_property
    def tokens(self) -> list[Token]:
        """The word of each arc of the sample."""
        return [x.tokens[label] for x in self.sample for label in x.label[x.is_word].tolist()]

    @cached_property
    def tokenise(self) -> Tokenise | None:
        """What splits raw text into the lattices' words, if they are Japanese."""
        japanese = any(_KANA.search(token.shown) for token in self.tokens)
        return tokeniser_for(self.tokens) if japanese else None

    @property
    def has_audio(self) -> bool:
        return self.is_audio or self.config.audio is not None

    @property
    def has_lm_scores(self) -> bool:
        return any(FIRST_PASS_LM in lattice.columns for lattice in self.sample)

    @property
    def is_from_hmm(self) -> bool:
        """Whether the first pass needs an LM, as CTC posteriors and N-best lists do not."""
        return all(type(x) is Lattice and x.lm_columns is None for x in self._outputs)

    @cached_property
    def recordings(self) -> str | None:
        """The config's pattern or, if nothing groups the utterances, one that their ids suggest."""
        ids, resolver = [source.id for source in self.sources], UtteranceResolver(self.config)
        if self.config.recordings or len(set(map(resolver.group, self.sources))) < len(ids):
            return self.config.recordings
        stems = Counter(match and match[1] for match in map(re.compile(_NUMBERED).search, ids))
        return _NUMBERED if None not in stems and 2 <= len(stems) <= len(ids) / 3 else None

    @cached_property
    def _key(self) -> object:
        """All but the config that a trial depends on."""
        resolver, said = UtteranceResolver(self.config), self.references
        places = of_job(list(map(resolver.place, self.sources)))
        texts = said.transcripts
        contents = repr((texts.contents, texts.tracks, texts.details, said.metric))
        return (
            _REVISION,
            version("lattice-rescore"),
            places,
            contents,
            _with_paths(dict(self.keywords)),
        )

    def trial(self, doing: str, config: Config, **options: Any) -> Trial:
        """Tune a config, unless that was done before. `options` are for `tune`."""
        config = replace(config, recordings=self.recordings)

        def make(path: Path) -> None:
            where: dict[str, Any] = {"jobs": self.jobs, "scheduler": self.scheduler}
            tuned = tune(self.inputs, self.references, config, **options, **where, **self.keywords)
            save_config(tuned.config, path.with_name("config.yaml"))
            names = ("judged", "weights", "savings", "dropped", "failed")
            record = {name: getattr(tuned, name) for name in names}
            record["alone"] = {source.name: source.rate for source in tuned.sources}
            with write_text(path) as file:
                json.dump(record, file, ensure_ascii=False)

        path = stored("trial.json", (self._key, config, options), make, doing)
        with suppress(InputError, ValueError, TypeError, KeyError):
            found = json.loads(read_text(path, "utf-8"))
            judged = tuple(Judged(*row) for row in found.pop("judged"))
            tuned = load_config(path.with_name("config.yaml"))
            return Trial(replace(tuned, decoder=config.decoder), judged, **found)
        raise InputError(path.parent, "is damaged: remove it, and run again")


def _with_paths(value: Any) -> Any:
    """The same with a `Path` for each name of a file, so that a fingerprint follows the file."""
    if isinstance(value, Mapping):
        return {key: _with_paths(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_with_paths, value))
    return Path(value).absolute() if isinstance(value, str) and os.path.exists(value) else value
