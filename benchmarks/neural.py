"""What the neural component costs on one core, beside scoring each sentence alone.

`--choices` instead compares models and settings by their word errors on a part of dev.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers

from benchmarks.english import ENGLISH
from benchmarks.harness import print_table, timed
from benchmarks.systems.best import NEURAL, TREE_WIDTH
from rescore import Config, Evidence, Part, Rescorer, Wanted, read_lattices
from rescore.components.neural import Neural
from rescore.lattice import Lattice
from rescore.lm.neural.text import Writer
from rescore.search.paths import best_arcs, prefix_tree
from rescore.tuning.tuner import tune

UTTERANCES = 4
SENTENCES = 100
OTHER_MODELS = (
    "distilbert/distilgpt2",
    "openai-community/gpt2",
    "HuggingFaceTB/SmolLM2-135M-Instruct",
)


def dev_files() -> list[Path]:
    return sorted((ENGLISH.dev.folder / ENGLISH.dev.lattices).iterdir())


def best_sentences() -> list[Lattice]:
    """The prefix trees of a few dev utterances, evenly spaced through the set."""
    files, rescorer = dev_files(), Rescorer(ENGLISH.tuned("trigram"))
    lattices = read_lattices(files[:: len(files) // UTTERANCES][:UTTERANCES])
    scored = (rescorer.score(lattice, Evidence(), {}) for lattice in lattices)
    return [prefix_tree(s.lattice, best_arcs(s.lattice, s.weights, SENTENCES)) for s in scored]


def as_trees(trees: Sequence[Lattice], precision: Any) -> tuple[dict[str, float], float]:
    """Each sentence's score from the component, with no context, and the CPU seconds."""
    neural = Neural(NEURAL["model"], precision=precision, device="cpu")
    rescorer = Rescorer(Config(beam=np.inf, tree_size=SENTENCES), {"neural": neural})
    wanted = Wanted(nbest=SENTENCES)
    results, seconds = timed(lambda: [rescorer.rescore(tree, wanted=wanted) for tree in trees])
    return {each.text: each.columns["neural"] for r in results for each in r.nbest}, seconds


def one_by_one(sentences: Sequence[str]) -> tuple[dict[str, float], float]:
    """The same from transformers alone."""
    name = NEURAL["model"]
    model = transformers.AutoModelForCausalLM.from_pretrained(name, dtype=torch.float32)
    tokeniser = transformers.AutoTokenizer.from_pretrained(name)
    writer = Writer(lambda text: tuple(tokeniser.encode(text)), "natural")

    @torch.inference_mode()
    def score(words: str) -> float:
        ids = [tokeniser.bos_token_id, *tokeniser.encode(writer.sentence(words.split()))]
        logs = model(torch.tensor([ids[:-1]]), use_cache=False).logits[0].log_softmax(1)
        return float(logs[range(len(ids) - 1), ids[1:]].sum())

    return timed(lambda: {words: score(words) for words in sentences})


def speed() -> None:
    trees = best_sentences()
    ours = {precision: as_trees(trees, precision) for precision in ("float32", "bfloat16", "int8")}
    exact, slow = one_by_one(list(ours["float32"][0]))
    rows = [["transformers, one by one", f"{slow:.1f}", "1.0", ""]]
    for precision, (scores, seconds) in ours.items():
        gaps = np.abs([scores[words] - score for words, score in exact.items()])
        gap = f"{gaps.mean():.2g}, {gaps.max():.2g}"
        rows.append([f"tree, {precision}", f"{seconds:.1f}", f"{slow / seconds:.1f}", gap])
    print(f"{NEURAL['model']}: {len(exact)} sentences of {len(trees)} utterances\n")
    print_table(["scoring", "CPU s", "speed", "a sentence's score differs by: mean, most"], rows)


def real_time() -> None:
    """The whole of `best` on test, loading included, as the accuracy benchmark ran it."""
    test = ENGLISH.tests[0]
    _, seconds = ENGLISH.transcripts("best", test) or ({}, 0.0)
    speech = sum(np.nanmax(x.times) for x in read_lattices([test.folder / test.lattices]))
    print(f"best: {seconds:.0f} CPU s for {speech:.0f} s, {seconds / speech:.3f} of real time")


def variants() -> Iterator[tuple[str, Config]]:
    start = ENGLISH.tuned("first-pass-lm")

    def with_neural(**options: object) -> Config:
        parts = {**start.components, "neural": Part("neural", {**NEURAL, **options})}
        return replace(start, components=parts, tree_width=TREE_WIDTH)

    yield "no neural model", start
    for model in (*OTHER_MODELS, NEURAL["model"]):
        yield model, with_neural(model=model)
    yield "context: 0", with_neural(context=0)
    yield "tree_size: 30", replace(with_neural(), tree_width=None, tree_size=30)


def choices() -> None:
    """Each variant is tuned and counted on the first utterances of each dev recording."""
    recordings = groupby(dev_files(), lambda path: path.name.rpartition("-")[0])
    files = [path for _, paths in recordings for path in list(paths)[:6]]
    rows = []
    for name, config in variants():
        tuned, seconds = timed(partial(tune, files, ENGLISH.dev.references, config))
        rows.append([name, f"{tuned.rate:.2%}", f"{seconds:.0f}"])
    print(f"{tuned.utterances} utterances, {tuned.total} words\n")
    print_table(["variant", "word errors", "CPU s"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--choices", action="store_true", help="compare models and settings")
    torch.set_num_threads(1)
    if parser.parse_args().choices:
        choices()
    else:
        speed()
        real_time()
