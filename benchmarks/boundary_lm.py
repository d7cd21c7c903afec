"""The perplexity experiments of Terao et al. with the switched bigram, on unseen sentences.

The rows for real speech need RESCORE_JSUT.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, print_table
from benchmarks.japanese_audio import SENTENCES, jsut_audio, labels, synthetic_audio
from prosody.detector import Detector
from prosody.synthesis.voice import Voice
from rescore.components.boundary import BoundaryFinder
from rescore.formats.prosody.hts import Labels
from rescore.formats.prosody.labels import read_full_context
from rescore.formats.transcripts import read_transcripts
from rescore.lm.boundary.fitting import fit
from rescore.lm.boundary.model import BoundaryModel
from rescore.lm.boundary.phrased import Phrased
from rescore.lm.boundary.switched import split_bigram, switched_perplexity
from rescore.lm.building import read_vocabulary
from rescore.lm.training.corpus import Corpus, read_corpus
from rescore.prosody_data.boundary_sentences import from_labels
from rescore.prosody_data.detector_examples import audio_by_id

JAPANESE = DATA / "japanese"
ENGINE_FRAME = 0.005
FOLDS = 10  # as in the paper


@cache
def base_text() -> Corpus:
    """All the Japanese text, in the first pass's vocabulary."""
    corpus = read_corpus(sorted((JAPANESE / "text").glob("*.txt.xz")))
    return corpus.with_vocabulary(read_vocabulary(JAPANESE / "lm/30k.htkdic.xz"))


def as_spoken(script: Labels, voice: Voice) -> Labels:
    """With the times that the HTS engine gives the phones: whole frames for each state."""
    seconds = voice.states([phone.context for phone in script.phones]).seconds
    frames = np.maximum(1, np.floor(seconds / ENGINE_FRAME + 0.5)).sum(axis=1)
    return Labels(script.phones, [0.0, *(np.cumsum(frames) * ENGINE_FRAME).tolist()])


@cache
def sentences(split: str, audio: Path | None = None) -> list[Phrased]:
    """With the labels' boundaries, or with those detected in a folder of audio."""
    scripts = read_full_context([labels(split, SENTENCES[split])])
    if audio and split != "jsut":
        voice = Voice()
        scripts = {id: as_spoken(script, voice) for id, script in scripts.items()}
    true = None if audio else {id: script.phrasing(id) for id, script in scripts.items()}
    texts, files = (
        read_transcripts(JAPANESE / "labels/sentences"),
        audio_by_id(audio) if audio else {},
    )
    return list(
        filter(None, from_labels(scripts, texts, BoundaryFinder(Detector.load(), true), files))
    )


def row(name: str, *trials: tuple[BoundaryModel, Sequence[Phrased]]) -> list[str]:
    """The perplexities over all the tokens of some pairs of a model and its test sentences."""
    found = [switched_perplexity(model.bigrams, test) for model, test in trials if model.bigrams]
    cells = [name]
    for parts in zip(*((f.overall, f.inside, f.across) for f in found), strict=True):
        logs = np.log([(part.base, part.switched) for part in parts])
        base, switched = np.exp(np.average(logs, 0, [part.tokens for part in parts]))
        cells.append(f"{base:,.1f} → {switched:,.1f} ({switched / base - 1:+.1%})")
    return cells


def folds(whole: Sequence[Phrased]) -> Iterator[tuple[BoundaryModel, Sequence[Phrased]]]:
    for fold in range(FOLDS):
        rest = [sentence for at, sentence in enumerate(whole) if at % FOLDS != fold]
        yield fit(rest, base=base_text()), whole[fold::FOLDS]


def main() -> None:
    base = base_text()
    true, detected = sentences("test"), sentences("test", synthetic_audio("test"))
    on_labels = fit(sentences("train"), base=base)
    on_detector = fit(sentences("dev", synthetic_audio("dev")), base=base)
    sixth = base.select(np.arange(len(base.sentences()) - 1) % 6 == 0)
    smaller = replace(on_labels, bigrams=split_bigram(on_labels, sixth))
    rows = [
        row("True → true", (on_labels, true)),
        row("The same, a sixth of the base text", (smaller, true)),
        row("Detected → detected, synthetic", (on_detector, detected)),
        row("True → detected, synthetic", (on_labels, detected)),
    ]
    if folder := jsut_audio():
        real = sentences("jsut", folder)
        rows += [
            row("True → true, JSUT's 100 sentences", (on_labels, sentences("jsut"))),
            row("Detected → detected, real, ten folds", *folds(real)),
            row("Detected, synthetic → detected, real", (on_detector, real)),
            row("Detected, real → detected, synthetic", (fit(real, base=base), detected)),
            row("True → detected, real", (on_labels, real)),
        ]
    print_table(["Fitted on → tested on", "Overall", "Inside", "Across"], rows)


if __name__ == "__main__":
    main()
