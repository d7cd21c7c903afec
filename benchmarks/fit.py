"""`rescore fit` against the systems that the accuracy benchmarks chain, and on few references.

Each figure is kept, and measured again only with --again.
"""

from __future__ import annotations

import argparse
import os
import random
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.accuracy import Language, Speech, kept
from benchmarks.english import ENGLISH
from benchmarks.harness import BUILD, DATA, RESCORE, made, measure, print_table
from benchmarks.japanese import JAPANESE
from benchmarks.japanese_audio import synthetic_audio
from benchmarks.julius_models import japanese_jconf
from rescore import (
    Config,
    Part,
    Recipe,
    build_model,
    compare,
    fit,
    load_config,
    read_lattices,
    run,
    score,
    transcribe,
)
from rescore.metrics.scoring import Scores

FOLDER = BUILD / "fit"
SIZES, DRAWS = (5, 20, 100), 5
_CHAIN = ("trigram", "word-map", "fourgram", "first-pass-lm", "combined")
_CHAIN_MODELS = ("trigram.bin", "fourgram.bin", "mixture.mix")
_REDECODED = 80  # utterances of dev, and of test


def _heard(config: Config, speech: Speech) -> dict[str, str]:
    hears = any(part.type == "boundary" for part in config.components.values())
    config = replace(config, audio=speech.audio() if hears else None)
    return {result.id: result.text for result in run(speech.folder / speech.lattices, config)}


def _scores(speech: Speech, said: Mapping[str, Sequence[tuple[str, Any]]]) -> Scores:
    return score(speech.references, {id: [w for w, _ in words] for id, words in said.items()})


def _first_pass(speech: Speech) -> Scores:
    if (listed := speech.folder / "hyp").exists():
        return score(speech.references, listed)
    lattices = read_lattices([speech.folder / speech.lattices])
    said = {x.id: [word.token.shown for word in x.first_pass or ()] for x in lattices}
    return score(speech.references, said)


def _fit_whole(language: Language) -> dict[str, Any]:
    """The command as a user gives it, with nothing in the cache."""
    dev, output = language.dev, FOLDER / language.name
    audio = ["--audio", found] if (found := dev.audio()) else []
    texts = [word for file in language.texts for word in ("--text", file)]
    inputs = [dev.folder / dev.lattices, "--ref", dev.folder / "text", *audio, *texts]
    with TemporaryDirectory(dir=BUILD) as cache:
        cost = measure(["env", f"RESCORE_CACHE={cache}", *RESCORE, "fit", *inputs, "-o", output])
    heard = _heard(load_config(output / "config.yaml"), language.tests[0])
    return {"cpu": cost.cpu, "megabytes": cost.megabytes, "printed": cost.output, "heard": heard}


def _chain_seconds() -> float:
    """What the English benchmark takes to build and tune `combined` from nothing."""
    for name in _CHAIN_MODELS:
        (ENGLISH.folder / name).unlink(missing_ok=True)
    for name in _CHAIN:
        (ENGLISH.folder / f"{name}.tuning.json").unlink(missing_ok=True)
    return measure([sys.executable, "-m", "benchmarks.english", "combined", "--dev"]).cpu


def whole(language: Language, rival: str) -> None:
    test = language.tests[0]
    chain = kept(FOLDER / "chain.json", "", _chain_seconds) if language is ENGLISH else None
    ours = kept(FOLDER / f"{language.name}.json", "", partial(_fit_whole, language))
    found = language.transcripts(rival, test)
    assert found
    theirs, scores = _scores(test, found[0]), score(test.references, ours["heard"])
    print(ours["printed"])
    print_table(
        [f"{language.name}, {test.name}", "word errors", f"against {rival}", "CPU s", "peak MB"],
        [
            ["first pass", f"{_first_pass(test).total.rate:.2%}", "", "", ""],
            [rival, f"{theirs.total.rate:.2%}", "", f"{chain:.0f}" if chain else "", ""],
            [
                *("fit", f"{scores.total.rate:.2%}", compare(theirs, scores)),
                *(f"{ours['cpu']:.0f}", f"{ours['megabytes']:.0f}"),
            ],
        ],
    )


def _draw(language: Language, size: int, seed: int, tested: dict[str, Any]) -> dict[str, Any]:
    """A fit that sees only these utterances. Draws that give the same config share a test."""
    dev, output = language.dev, FOLDER / f"{language.name}-draw"
    ids = set(random.Random(f"{size}-{seed}").sample(sorted(dev.references), size))
    lattices = [x for x in read_lattices([dev.folder / dev.lattices]) if x.id in ids]
    references = {id: dev.references[id] for id in sorted(ids)}
    start = Config(audio=dev.audio(), recordings=language.recordings)
    fitted = fit(lattices, references, output, start, text=language.texts)
    key = (output / "config.yaml").read_text("utf-8")
    if key not in tested:
        tested[key] = _heard(fitted.config, language.tests[0])
    return {"basis": fitted.basis, "heard": tested[key]}


def few(language: Language) -> None:
    test, rows, tested = language.tests[0], [], dict[str, Any]()
    first = _first_pass(test)
    for size in SIZES:
        cells, worse = [], 0
        for seed in range(DRAWS):
            path = FOLDER / f"few-{language.name}.{size}-{seed}.json"
            found = kept(path, "", partial(_draw, language, size, seed, tested))
            change = compare(first, score(test.references, found["heard"]))
            worse += change.significant and change.change > 0
            cells.append(f"{change.after:.2%} ({found['basis']})")
        rows.append([size, *cells, worse])
    print(f"{language.name}: the first pass makes {first.total.rate:.2%} word errors\n")
    print_table(
        ["utterances", *(f"draw {n + 1}" for n in range(DRAWS)), "significantly worse"], rows
    )


def _narrow_julius() -> Part:
    """A first pass that knows only the news. The synthetic voice is high, and needs -vtln."""

    def build(path: Path) -> None:
        given = japanese_jconf()
        lines = [x for x in given.read_text().splitlines() if not x.startswith(("-v ", "-nlr "))]
        acoustic = given.with_name("acoustic.jconf")
        acoustic.write_text("\n".join([*lines, "-vtln 0.92 300 4800", ""]))
        recipe = Recipe(vocabulary_size=5000, cutoffs=(0, 0, 1))
        build_model(
            DATA / "japanese/text/news.txt.xz", None, recipe, julius=path.parent, jconf=acoustic
        )

    return Part("julius", {"jconf": made(FOLDER / "news/julius.jconf", build)})


def _redecode() -> dict[str, Any]:
    dev, test = (sorted(synthetic_audio(s).glob("*.wav"))[:_REDECODED] for s in ("dev", "test"))
    config, found = Config(decoder=_narrow_julius()), {}
    texts = [DATA / "japanese/text/everyday.txt.xz"]
    for name, again in (("fit --no-redecode", False), ("fit", True)):
        output = FOLDER / f"redecode-{again}"
        fitted = fit(dev, JAPANESE.dev.references, output, config, text=texts, redecode=again)
        print(fitted.summary(), file=sys.stderr)
        results = list(transcribe(test, fitted.config))
        own = {r.id: [word.token.shown for word in r.first_pass or ()] for r in results}
        found.setdefault("first pass", own)
        found[name] = {result.id: result.text for result in results}
    return found


def redecode() -> None:
    found, rows = kept(FOLDER / "redecode.json", "", _redecode), []
    for name, heard in found.items():
        references = {id: JAPANESE.tests[0].references[id] for id in heard}
        rows.append([name, f"{score(references, heard).total.rate:.2%}"])
    print_table(["Julius with 5,000 words of news", "word errors"], rows)


PARTS: dict[str, Callable[[], None]] = {
    "english": partial(whole, ENGLISH, "combined"),
    "few-english": partial(few, ENGLISH),
    "japanese": partial(whole, JAPANESE, "best"),
    "few-japanese": partial(few, JAPANESE),
    "redecode": redecode,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--again", action="store_true", help="measure the named parts again")
    given = parser.parse_args()
    for name in (name for name in given.names if name not in PARTS):
        parser.error(f"no part {name}: choose from {', '.join(PARTS)}")
    os.environ["RESCORE_CACHE"] = str(FOLDER / "cache")
    for name in given.names or PARTS:
        for path in FOLDER.glob(f"{name}.*json") if given.again else ():
            path.unlink()
        PARTS[name]()


if __name__ == "__main__":
    main()
