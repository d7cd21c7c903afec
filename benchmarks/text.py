"""`--text` with no references, on the speech's subject and on another; and two example configs.

python -m benchmarks.text [lattices] [end-to-end] [configs]
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from benchmarks.harness import DATA, ROOT, print_table
from benchmarks.japanese import JAPANESE
from benchmarks.japanese_audio import jsut_audio
from rescore import Config, Lattice, Part, load_config, read_lattices, read_transcripts, run, score
from rescore.demo import lay_out
from rescore.metrics.normalisers import Normaliser

BOOKS, CALLS = DATA / "english/text", DATA / "systems/earnings21/other-calls.txt.xz"
EIGHT_DOMAINS = sorted((DATA / "japanese/text").glob("*.txt.xz"))
LAW = DATA / "japanese/text/law.txt.xz"
ENGLISH_TEXTS = {"books": [BOOKS], "earnings calls": [CALLS]}
JAPANESE_TEXTS = {"eight domains": EIGHT_DOMAINS, "law": [LAW]}
HEADER = ["Speech", "Text", "Errors without", "With", "Mean share"]


def measured(
    lattices: list[Lattice], references: Path, config: Config, normaliser: Normaliser | None = None
) -> tuple[str, float]:
    """The error rate, and the text's mean share."""
    results = list(run(lattices, config))
    rate = score(read_transcripts(references), results, normaliser).total.rate
    shares = [each["share"] for r in results for each in r.details.values() if "share" in each]
    return f"{rate:.2%}", fmean(shares or [0])


def rows(
    name: str,
    lattices: Iterable[Lattice],
    references: Path,
    texts: Mapping[str, list[Path]],
    normaliser: Normaliser | None = None,
    without: Config | None = None,
) -> Iterator[list[str]]:
    held = list(lattices)
    before = measured(held, references, without or Config(), normaliser)[0]
    for subject, files in texts.items():
        after, share = measured(held, references, Config().override(text=files), normaliser)
        yield [name, subject, before, after, f"{share:.2f}"]


def lattices() -> None:
    books, jsut = DATA / "english/long/test", DATA / "japanese/jsut"
    own, characters = Config(components={"lm": Part("pocketsphinx")}), Normaliser(unit="char")
    english, japanese = read_lattices(books / "lat"), read_lattices(jsut / "lattices.log.xz")
    table = [
        *rows("LibriSpeech, PocketSphinx", english, books / "text", ENGLISH_TEXTS, None, own),
        *rows("JSUT, Julius", japanese, jsut / "text", JAPANESE_TEXTS, characters),
    ]
    voices = DATA / "japanese/common-voice-2022/test"
    japanese = read_lattices(voices / "lattices.log.xz")
    table += rows("Common Voice, Julius", japanese, voices / "text", JAPANESE_TEXTS, characters)
    print_table(HEADER, table)


def end_to_end() -> None:
    from benchmarks import ctc, whisper

    said, full = DATA / "english/common-voice/test/text", whisper.NORMALISERS
    posteriors, lists = read_lattices(ctc.posteriors("test")), whisper.common_voice("en", "test")
    table = [
        *rows("Common Voice, wav2vec2", posteriors, said, ENGLISH_TEXTS, full["en"]),
        *rows("Common Voice, Whisper", lists.lattices, said, ENGLISH_TEXTS, full["en"]),
    ]
    for lists in whisper.jsut():
        said = DATA / "japanese/jsut/text"
        characters = Normaliser("ja-full", "char")
        table += rows("JSUT, Whisper", lists.lattices, said, JAPANESE_TEXTS, characters)
    print_table(HEADER, table)


def _shipped(name: str, model: Path, audio: Path | None = None) -> Config:
    return replace(load_config(ROOT / "configs" / name).override(lm=model), audio=audio)


def configs() -> None:
    """Those that `tests/test_configs.py` cannot run."""
    with TemporaryDirectory() as folder:
        lay_out(demo := Path(folder))
        sets = [("neural.yaml", demo / "lattices", demo / "lm.arpa", None)]
        if audio := jsut_audio():
            graphs = DATA / "japanese/jsut/lattices.log.xz"
            sets.append(("boundary.yaml", graphs, JAPANESE.trigram(), audio))
        table = []
        for name, source, model, audio in sets:
            held, said = list(read_lattices(source)), source.with_name("text")
            systems = Config().override(lm=model), _shipped(name, model, audio)
            table.append([name, *(measured(held, said, config)[0] for config in systems)])
    print_table(["Config", "Word errors of the plain trigram", "Of the config"], table)


if __name__ == "__main__":
    parts = {"lattices": lattices, "end-to-end": end_to_end, "configs": configs}
    for part in sys.argv[1:] or parts:
        parts[part]()
