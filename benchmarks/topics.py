"""Topic mixtures: the paper's experiment, perplexity from earlier text, and their cost.

One document in ten of each Japanese domain is held out, half of them for choosing the defaults
(`--dev`) and half for reporting. As in the paper, the vocabulary is 20,000 words.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from benchmarks.english import ENGLISH
from benchmarks.harness import BUILD, DATA, RESCORE, made, measure, print_table, timed
from benchmarks.systems.mixture import adapted, topics
from rescore import Component, Config, Part, Rescorer, Wanted, read_lattices
from rescore.components.cache import Cache
from rescore.components.mixture import Mixture
from rescore.components.ngram import Ngram
from rescore.components.perplexity import Document, score_documents
from rescore.components.rescaling import Rescaling
from rescore.io.reading import read_text
from rescore.io.writing import write_text
from rescore.lm.building import Recipe, build_model
from rescore.lm.mixture.topic_change import SPEEDS, changing_topics
from rescore.lm.mixture.training import Topics, train_mixture
from rescore.pipeline.batch import rescore_sources
from rescore.source import Source

FOLDER = BUILD / "topics"
TEXTS = sorted((DATA / "japanese/text").glob("*.txt.xz"))
OURS = Recipe(vocabulary_size=20_000)
PAPER = replace(OURS, smoothing="witten-bell")
WINDOWS = (2, 5, 10, 20, 50, 100)
COUNTS = (2, 4, 8, 16)


def _documents(path: Path) -> list[str]:
    return [text for text in read_text(path).split("\n\n") if text.strip()]


def _training_texts() -> list[Path]:
    def write(source: Path, path: Path) -> None:
        with write_text(path) as file:
            file.writelines(f"{text}\n\n" for n, text in enumerate(_documents(source)) if n % 10)

    return [made(FOLDER / path.stem, partial(write, path)) for path in TEXTS]


@cache
def _held_out(dev: bool) -> list[list[Document]]:
    """For each domain, its documents."""
    domains = (_documents(path)[10 * dev :: 20] for path in TEXTS)
    return [[[line.split() for line in text.splitlines()] for text in texts] for texts in domains]


def _ngram(recipe: Recipe) -> Path:
    path = FOLDER / f"{recipe.smoothing}-{recipe.order}.bin"
    return made(path, lambda to: build_model(_training_texts(), to, recipe))


def _mixture(split: Topics, recipe: Recipe) -> Path:
    path = FOLDER / f"{recipe.smoothing}-{recipe.order}-{split.by}-{split.count}{split.type}.mix"
    return made(path, lambda to: train_mixture(_training_texts(), split, recipe).save(to))


def _perplexity(component: Component, documents: Sequence[Document]) -> float:
    return score_documents(component, documents).perplexity().adjusted


def paper(dev: bool) -> None:
    """The paper's figures 4 and 5. As there, the curve over m is that of bigrams."""
    domains = [[words for text in texts for words in text] for texts in _held_out(dev)]
    sets = {speed: [[words for _, words in changing_topics(domains, speed)]] for speed in SPEEDS}
    split = Topics(by="sentence", pooled=False)

    @cache
    def baseline(order: int) -> list[float]:
        return [_perplexity(Ngram(_ngram(replace(PAPER, order=order))), x) for x in sets.values()]

    def changes(split: Topics, window: int = 10, order: int = 3) -> list[str]:
        model = Mixture(_mixture(split, replace(PAPER, order=order)), mode="paper", window=window)
        both = zip(sets.values(), baseline(order), strict=True)
        return [f"{_perplexity(model, text) / before - 1:+.1%}" for text, before in both]

    rows = [[f"{n}-gram", *(f"{value:.1f}" for value in baseline(n))] for n in (3, 2)]
    print_table(["Witten-Bell, adjusted perplexity", *sets], rows)
    header = ["L", *(f"{kind}, {speed}" for kind in "AB" for speed in sets)]
    downward = replace(split, type="B")
    print_table(header, ([n, *changes(split, n), *changes(downward, n)] for n in WINDOWS))
    print_table(["m", *sets], ([m, *changes(replace(split, count=m), order=2)] for m in COUNTS))


def causal(dev: bool) -> None:
    """Whole documents, each sentence predicted from those before it."""
    documents = [text for texts in _held_out(dev) for text in texts[::3]]
    trigram, learnt = _ngram(OURS), _mixture(Topics(), OURS)
    models: dict[str, Callable[[], Component]] = {
        "Kneser-Ney trigram": lambda: Ngram(trigram),
        "static mixture": lambda: Mixture(learnt, mode="static"),
        "the paper's mode": lambda: Mixture(learnt, mode="paper"),
        "causal mixture": lambda: Mixture(learnt, mode="causal"),
        "causal mixture of labelled domains": lambda: Mixture(_mixture(Topics(by="file"), OURS)),
        "static mixture, rescaled": lambda: Rescaling(learnt, mode="causal", normalise=True),
        "trigram with a cache": lambda: Cache(trigram, mode="causal", interpolate=0.1),
        "causal mixture with a cache": lambda: Cache(learnt, mode="causal", interpolate=0.1),
    }
    found = {name: _perplexity(make(), documents) for name, make in models.items()}
    before = found["Kneser-Ney trigram"]
    words = sum(len(words) for text in documents for words in text)
    print(f"{len(documents)} documents, {words:,} words\n")
    rows = ([name, f"{value:.1f}", f"{value / before - 1:+.1%}"] for name, value in found.items())
    print_table(["model", "adjusted perplexity", "change"], rows)


def training(dev: bool) -> None:
    """On all the Japanese text, with its whole vocabulary."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    the_papers = ["--by", "sentence", "--smoothing", "witten-bell", "--no-pooled"]
    output = FOLDER / "timed"
    costs = {
        " ".join(words): measure([*RESCORE, *words, *TEXTS, "-o", output])
        for words in (["lm", "build"], ["mixture", "train"], ["mixture", "train", *the_papers])
    }
    output.unlink()
    rows = (
        [f"`{name}`", f"{x.cpu:.1f}", f"{x.cpu / costs['lm build'].cpu:.1f}", f"{x.megabytes:.0f}"]
        for name, x in costs.items()
    )
    print_table(["command", "CPU s", "ratio", "peak MB"], rows)


def _seconds(configs: Sequence[Config], sources: Sequence[Source]) -> list[float]:
    """The best of seven runs each. They take turns, as a machine's speed drifts."""

    def once(rescorer: Rescorer) -> None:
        for result in rescore_sources(rescorer, lambda: sources, Wanted()):
            assert not result.error, result.error

    rescorers = [Rescorer(replace(config, recordings=ENGLISH.recordings)) for config in configs]
    rounds = [[timed(partial(once, rescorer))[1] for rescorer in rescorers] for _ in range(7)]
    return list(map(min, zip(*rounds, strict=True)))


def rescoring(dev: bool) -> None:
    """English lattices, with neither reading nor loading counted. Offline makes two passes."""

    def alone(type: str, model: Path, **options: str) -> Config:
        return Config(components={"lm": Part(type, {"model": model, **options})})

    systems = {
        "trigram": (alone("ngram", ENGLISH.trigram()), 1),
        "static mixture": (alone("mixture", topics(ENGLISH), mode="static"), 1),
        "causal mixture": (alone("mixture", topics(ENGLISH), mode="causal"), 1),
        "offline mixture": (alone("mixture", topics(ENGLISH)), 2),
        "with cache and rescaling": (adapted(ENGLISH, "offline"), 2),
    }
    sets = ["long/dev"] if dev else ["long/test", "dense"]
    rows = {name: [name, str(passes)] for name, (_, passes) in systems.items()}
    for name in sets:
        sources = [Source.of(x) for x in read_lattices([DATA / "english" / name / "lat"])]
        times = _seconds([config for config, _ in systems.values()], sources)
        seconds = dict(zip(systems, times, strict=True))
        for system, (_, passes) in systems.items():
            ratio = seconds[system] / passes / seconds["trigram"]
            rows[system] += [f"{seconds[system]:.2f}", f"{ratio:.1f}"]
    titles = (title for name in sets for title in (f"{name}, CPU s", "ratio a pass"))
    print_table(["system", "passes", *titles], rows.values())


def main() -> None:
    parts = {part.__name__: part for part in (paper, causal, training, rescoring)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--dev", action="store_true", help="leave the test data alone")
    given = parser.parse_args()
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"no part {unknown.pop()}: choose from {', '.join(parts)}")
    for name in given.parts or parts:
        parts[name](given.dev)


if __name__ == "__main__":
    main()
