"""The sets on which fusion is fitted and measured: several recognisers' output, and references."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from rapidfuzz.distance import Levenshtein

from benchmarks.harness import BUILD, DATA, made
from rescore import Config, Lattice, Rescorer
from rescore.candidates.fusion.recutting import recut
from rescore.io.reading import read_lines
from rescore.lm.building import Recipe, build_model
from rescore.metrics.normalisers import Normaliser
from rescore.pipeline.batch import lattice_sources
from rescore.pipeline.fusion import first_choice
from rescore.recognisers.hypotheses import NbestLattice, Part, Sentence
from rescore.recognisers.several import SeveralLattice
from rescore.text.japanese.numerals import spoken_numbers

FOLDER = BUILD / "fusion"
JAPANESE, ENGLISH, SYSTEMS = DATA / "japanese", DATA / "english", DATA / "systems"
CALLERS = ("microsoft", "google", "amazon", "speechmatics")
HOSTED = ("amivoice", "deepgram", "whisper1", "openai", "mistral_voxtral")


@dataclass(frozen=True)
class Set:
    """`in_kanji` is for references that spell their numbers out."""

    name: str
    sources: Sequence[Path]
    text: Path
    normaliser: Normaliser
    in_kanji: bool = False

    @cached_property
    def references(self) -> dict[str, str]:
        lines = (line.split(None, 1) for _, line in read_lines(self.text) if line.strip())
        return {id: text.strip() for id, text in lines}

    def units(self, text: str) -> tuple[str, ...]:
        return self.normaliser.units(
            spoken_numbers(text.replace(" ", "")) if self.in_kanji else text
        )

    @cached_property
    def said(self) -> dict[str, tuple[str, ...]]:
        return {id: self.units(text) for id, text in self.references.items()}

    def errors(self, id: str, text: str) -> int:
        return int(Levenshtein.distance(self.said[id], self.units(text)))

    def rate(self, texts: Mapping[str, str]) -> float:
        """In percent, over the utterances that are given."""
        errors = sum(self.errors(id, text) for id, text in texts.items())
        return 100 * errors / sum(len(self.said[id]) for id in texts)

    def lattices(self) -> list[Lattice]:
        """The utterances that every source has, not yet fused."""
        first, *others = self.sources
        found = lattice_sources(first, Config(), others)[0]
        loaded = [source.load() for source in (found() if callable(found) else found)]
        if not others:
            return [Lattice.of_sources([each]) for each in loaded]
        return [each for each in loaded if all(o.pieces for o in getattr(each, "outputs", ()))]

    def in_pieces(self, words: int, every: int = 1) -> tuple[Set, list[Lattice]]:
        """Long transcripts cut at the first source's full stops, into pieces of about this size."""
        pieces, references = [], {}
        for whole in self.lattices():
            outputs: Any = getattr(whole, "outputs")  # noqa: B009
            texts = [""]
            for sentence in re.findall(r".+?(?:[.?] |$)", first_choice(outputs[0].pieces[0])):
                for some in re.findall(rf"(?:\S+\s*){{1,{words}}}", sentence):
                    texts += [""] * (len(texts[-1].split()) > 0.7 * words)
                    texts[-1] += some
            said = [Part([Sentence(self.references[whole.id])])]
            sources = [*(output.pieces[0].parts for output in outputs), said]
            cut = [recut(parts, texts, [None] * len(texts))[0] for parts in sources]
            for number, (*heard, meant) in list(enumerate(zip(*cut, strict=True)))[::every]:
                id = f"{whole.id}-{number:04}"
                references[id] = " ".join(part.sentences[0].text for part in meant)
                lists = [NbestLattice.of(id, parts) for parts in heard]
                each = (o._replace(pieces=(one,)) for o, one in zip(outputs, lists, strict=True))
                pieces.append(SeveralLattice.of(id, each))
        data = replace(self)
        vars(data)["references"] = references
        return data, list[Lattice](pieces)

    def only(self, *sources: int) -> Set:
        return replace(self, sources=[self.sources[number] for number in sources])


def whisper(name: str, audio: Callable[[], Path], language: str, size: str = "base") -> Path:
    """Whisper's lists for a folder of audio, which take minutes to make."""
    out = BUILD / "whisper" / name
    if not out.exists():
        from benchmarks.whisper_runs import decode

        partial = out.with_name(f"{name}.partial")
        decode(sorted(audio().iterdir()), partial, f"openai/whisper-{size}", language)
        partial.rename(out)
    return out


def _with_julius(name: str, folder: Path, lists: Path) -> Set:
    sources = [folder / "lattices.log.xz", lists]
    return Set(name, sources, folder / "text", Normaliser.named("ja"), in_kanji=True)


def common_voice_ja(split: str) -> Set:
    folder = JAPANESE / "common-voice-2022" / split
    lists = whisper(f"cvja-{split}", lambda: folder / "audio", "ja")
    return _with_julius(f"Common Voice ja, {split}", folder, lists)


def synthetic() -> Set:
    from benchmarks.japanese_audio import synthetic_audio

    lists = whisper("synth-dev", lambda: synthetic_audio("dev"), "ja")
    return _with_julius("synthetic, dev", JAPANESE / "synthetic/dev", lists)


def jsut(size: str = "base") -> Set:
    from benchmarks.japanese_audio import jsut_audio

    lists = whisper("jsut" if size == "base" else f"jsut-{size}", jsut_audio, "ja", size)
    return _with_julius(f"JSUT, whisper-{size}", JAPANESE / "jsut", lists)


def common_voice_en(split: str) -> Set:
    folder, posteriors = ENGLISH / "common-voice" / split, BUILD / "ctc" / split
    if not posteriors.exists():
        from benchmarks import ctc

        ctc.posteriors(split)
    sources = [whisper(f"en-{split}", lambda: folder / "audio", "en"), posteriors]
    return Set(f"Common Voice en, {split}", sources, folder / "text", Normaliser.named("en-full"))


def earnings(split: str) -> Set:
    folder = SYSTEMS / "earnings21" / split
    sources = [folder / f"{name}.txt.xz" for name in CALLERS]
    return Set(f"earnings21, {split}", sources, folder / "text.xz", Normaliser.named("whisper"))


def fleurs(split: str, systems: int = 5) -> Set:
    folder = SYSTEMS / "fleurs-ja" / split
    sources = [folder / f"{name}.txt" for name in HOSTED[:systems]]
    return Set(f"fleurs-ja, {split}, {systems}", sources, folder / "text", Normaliser.named("ja"))


def _built(name: str, texts: Iterable[Path], order: int) -> Path:
    return made(FOLDER / name, lambda path: build_model(sorted(texts), path, Recipe(order=order)))


@cache
def models(name: str) -> Rescorer:
    """`ja` has the 4-gram, `en` the trigram, `calls` one of other calls, and `` no model."""
    files: dict[str, Callable[[], Path | None]] = {
        "ja": lambda: _built("ja4/fourgram.bin", (JAPANESE / "text").glob("*.txt.xz"), 4),
        "en": lambda: made(BUILD / "ctc/trigram.bin", _compile_trigram),
        "calls": lambda: _built("calls.bin", [SYSTEMS / "earnings21/other-calls.txt.xz"], 4),
        "": lambda: None,
    }
    return Rescorer(Config().override(lm=files[name]()))


def _compile_trigram(path: Path) -> None:
    from rescore.lm.ngram.model import NgramModel

    NgramModel.load(ENGLISH / "trigram.arpa.xz").save(path)
