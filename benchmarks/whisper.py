"""Whisper as a first pass: its speed beside faster-whisper's, and our models on its N-best lists.

`chapters` needs RESCORE_LIBRISPEECH, a copy of LibriSpeech's test-clean, and JSUT's rows need
RESCORE_JSUT.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from benchmarks.english import ENGLISH
from benchmarks.harness import BUILD, DATA, print_table
from benchmarks.japanese import JAPANESE
from benchmarks.japanese_audio import jsut_audio
from benchmarks.systems.best import NEURAL, fourgram
from benchmarks.systems.mixture import adapted
from benchmarks.whisper_runs import decode
from rescore import Config, Lattice, Part, Rescorer, read_lattices, read_transcripts, run
from rescore.io.reading import read_text
from rescore.metrics.bootstrap import compare
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.scoring import Scores, score
from rescore.search.oracle import oracle
from rescore.tuning.tuner import tune

FOLDER = BUILD / "whisper"
BASE, TINY = "openai/whisper-base", "openai/whisper-tiny"
NORMALISERS = {"en": Normaliser("en-full"), "ja": Normaliser("ja-full", unit="char")}
TUNED_ON = 500  # of HyPoradise's lists
CHAPTERS = {"dev": 4, "test": 8}


@dataclass(frozen=True)
class Lists:
    """A set's N-best lists with their references."""

    name: str
    language: str
    lattices: Sequence[Lattice]
    references: Mapping[str, Sequence[str]]
    audio: Path | None = None

    @property
    def normaliser(self) -> Normaliser:
        return NORMALISERS[self.language]

    def scores(self, texts: Mapping[str, str]) -> Scores:
        references = {each.id: self.references[each.id] for each in self.lattices}
        return score(references, {id: text.split() for id, text in texts.items()}, self.normaliser)

    def first_choices(self) -> Scores:
        words = {each.id: each.first_pass or () for each in self.lattices}
        return self.scores({id: " ".join(w.token.shown for w in ws) for id, ws in words.items()})

    def texts(self, config: Config) -> dict[str, str]:
        results = list(run(self.lattices, replace(config, audio=self.audio)))
        for result in (result for result in results if result.error):
            sys.exit(f"{self.name} failed: {result.error}")
        return {result.id: result.text for result in results}

    def oracle(self) -> Scores:
        cut, units = Rescorer().candidates, self.normaliser.units
        said = {x.id: units(self.references[x.id]) for x in self.lattices}
        return self.scores(
            {x.id: oracle(cut(x), said[x.id], units).path.text for x in self.lattices}
        )


def decoded(
    name: str, language: str, home: Path, files: Sequence[Path], model: str = BASE
) -> Lists:
    decode(files, FOLDER / name, model, language, peer=name == "en-test")
    lattices = list(read_lattices([FOLDER / name / f"{file.stem}.json" for file in files]))
    return Lists(name, language, lattices, read_transcripts(home / "text"), files[0].parent)


@cache
def common_voice(language: str, split: str) -> Lists:
    place = "english/common-voice" if language == "en" else "japanese/common-voice-2022"
    home, name = DATA / place / split, "en" if language == "en" else "cvja"
    return decoded(f"{name}-{split}", language, home, sorted((home / "audio").iterdir()))


def jsut() -> list[Lists]:
    home, folder = DATA / "japanese/jsut", jsut_audio()
    files = [folder / f"{id}.wav" for id in read_transcripts(home / "text")] if folder else []
    return [decoded("jsut", "ja", home, files)] if files else []


def hyporadise() -> tuple[Lists, Lists]:
    home = DATA / "systems/whisper-nbest"
    rows = map(json.loads, read_text(home / "nbest.jsonl.xz").splitlines())
    lists = [Lattice.of_hypotheses([h["text"] for h in r["nbest"]], id=r["id"]) for r in rows]
    said = read_transcripts(home / "text.xz")
    return (
        Lists("hyporadise-dev", "en", lists[:TUNED_ON], said),
        Lists("hyporadise-test", "en", lists[TUNED_ON:], said),
    )


def librispeech(split: str) -> Lists:
    """The first chapter of each of the first speakers."""
    home, top = DATA / "english/long" / split, Path(os.environ["RESCORE_LIBRISPEECH"])
    first: dict[str, str] = {}
    files = []
    for id in read_transcripts(home / "text"):
        speaker, chapter, _ = id.split("-")
        if first.setdefault(speaker, chapter) == chapter and len(first) <= CHAPTERS[split]:
            files.append(top / speaker / chapter / f"{id}.flac")
    return replace(decoded(f"chapters-{split}", "en", home, files, TINY), audio=None)


def tuned(dev: Lists, name: str, start: Config) -> Config:
    found = tune(
        dev.lattices, dev.references, replace(start, audio=dev.audio), normaliser=dev.normaliser
    )
    weights = ", ".join(f"{key} {value:.3g}" for key, value in found.weights.items())
    print(f"{name}, tuned on {dev.name}: {weights}")
    return replace(found.config, audio=None)


def report(sets: Sequence[Lists], systems: Mapping[str, Config]) -> None:
    for lists in sets:
        first = lists.first_choices()
        rows = [["first choice", f"{first.total.rate:.2%}", ""]]
        for name, config in systems.items():
            scores = lists.scores(lists.texts(config))
            rows.append([name, f"{scores.total.rate:.2%}", str(compare(first, scores))])
        rows.append(["oracle", f"{lists.oracle().total.rate:.2%}", ""])
        print(f"\n{lists.name}: {len(first.ids)} utterances, {first.total.total} units\n")
        print_table(["system", "errors", "against the first choice"], rows)


def with_lm(model: Path) -> Config:
    return Config(components={"lm": Part("ngram", {"model": model})})


def adding(config: Config, name: str, part: Part) -> Config:
    return replace(config, components={**config.components, name: part})


def race() -> None:
    """Each clip is decoded by both in turn, on one thread, from the same converted weights."""
    lists = common_voice("en", "test")
    rows = {
        x.id: json.loads(read_text(FOLDER / f"en-test-peer/{x.id}.json")) for x in lists.lattices
    }
    total = {key: sum(row[key] for row in rows.values()) for key in ("ours", "peer", "audio")}
    errors = {
        "ours": lists.first_choices(),
        "peer": lists.scores({id: row["text"] for id, row in rows.items()}),
    }
    sizes = [len(x.parts[0].sentences) for x in lists.lattices if x.parts]
    print(f"{total['audio']:.0f} s of audio; {sum(sizes) / len(sizes):.1f} distinct hypotheses\n")
    print_table(
        ["decoder", "CPU s", "ratio", "word errors"],
        (
            [key, f"{total[key]:.0f}", f"{total[key] / total['peer']:.2f}", f"{s.total.rate:.2%}"]
            for key, s in errors.items()
        ),
    )


def _english_sets() -> list[tuple[Lists, Lists]]:
    return [(common_voice("en", "dev"), common_voice("en", "test")), hyporadise()]


def _both_trigrams() -> Config:
    return adding(with_lm(DATA / "english/trigram.arpa.xz"), "general", Part("pocketsphinx"))


def english() -> None:
    start = with_lm(DATA / "english/trigram.arpa.xz")
    for dev, test in _english_sets():
        systems = {"trigram": start, "with sound-alikes": replace(start, sound_alikes="all")}
        systems |= {"trigram, tuned": tuned(dev, "trigram", start)}
        systems |= {"and PocketSphinx's, tuned": tuned(dev, "both", _both_trigrams())}
        report([test], systems)


def neural() -> None:
    for dev, test in _english_sets():
        start = tuned(dev, "both", _both_trigrams())
        both = adding(start, "neural", Part("neural", NEURAL | {"context": 0}, 0.2))
        report([test], {"with the neural LM": tuned(dev, "neural", replace(both, tree_size=10))})


def japanese_systems() -> dict[str, Config]:
    """Each pair differs only in the boundaries, which start at the 4-gram's weight."""
    dev, systems = common_voice("ja", "dev"), {}
    for name, alikes in (("4-gram", "none"), ("4-gram, sound-alikes", "auto")):
        systems[name] = start = replace(with_lm(fourgram(JAPANESE)), sound_alikes=alikes)
        systems[f"{name}, tuned"] = plain = tuned(dev, name, start)
        accent = adding(plain, "accent", Part("boundary", {}, plain.components["lm"].weight))
        systems[f"{name}, boundaries, tuned"] = tuned(dev, "boundaries", accent)
    return systems


def japanese() -> None:
    report([common_voice("ja", "test"), *jsut()], japanese_systems())


def chapters() -> None:
    dev, start = librispeech("dev"), with_lm(ENGLISH.trigram())
    systems = {"trigram": start, "trigram, tuned": tuned(dev, "trigram", start)}
    parts = {n: replace(p, weight=None) for n, p in adapted(ENGLISH, "offline").components.items()}
    for names in (["topics"], ["topics", "cache"], ["topics", "cache", "rescaling"]):
        config = Config(components={n: parts[n] for n in names}, recordings=ENGLISH.recordings)
        systems[f"{', '.join(names)}, tuned"] = tuned(dev, names[-1], config)
    report([librispeech("test")], systems)


def main() -> None:
    parts = {part.__name__: part for part in (race, english, japanese, chapters, neural)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    given = parser.parse_args()
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"no part {unknown.pop()}: choose from {', '.join(parts)}")
    for name in given.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
