"""Japanese news and Wikipedia, adapted with a little of the film dialogues.

The dialogues are shuffled once. The last 150 are the test, and task texts come from the start.
The weight is found by cross-validation on the task text alone, and then compared with the best of
a grid on the test. `--paper` takes Ito et al.'s settings in place of our defaults.
"""

from __future__ import annotations

import random
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, print_table
from rescore.io.reading import read_text
from rescore.lm.adaptation import Trial, adapt_model
from rescore.lm.building import Recipe, build_model
from rescore.lm.ngram.model import NgramModel
from rescore.lm.perplexity import perplexity
from rescore.lm.training.corpus import read_corpus
from rescore.lm.training.held_out import HeldOutText
from rescore.lm.training.interpolation import TwoTexts

TEXT = DATA / "japanese/text"
GENERAL = [TEXT / "news.txt.xz", TEXT / "wiki.txt.xz"]
TASK_WORDS = (2_000, 5_000, 20_000)
GRIDS = {"counts": np.geomspace(1, 10_000, 41), "interpolation": np.linspace(0.025, 0.975, 39)}


def write(path: Path, dialogues: Sequence[str]) -> Path:
    path.write_text("\n\n".join(dialogues) + "\n", encoding="utf-8")
    return path


def against_grid(
    trials: Sequence[Trial], recipe: Recipe, task: Path, test: Path
) -> list[list[str]]:
    """For each method: its weight and test perplexity, the grid's best weight, and the gap."""
    general = read_corpus(GENERAL)
    words = general.frequent_words(min_count=recipe.min_count or 1)
    pair, text, rows = TwoTexts(general, words, read_corpus(task), recipe), read_corpus(test), []
    for trial in trials:
        blend = pair.blend(trial.method, warn=False).for_text(HeldOutText(text, pair.index).found)
        scored, grid = HeldOutText(text, blend.index), GRIDS[trial.method]
        found, *others = (scored.perplexity(blend.at(w)).adjusted for w in (trial.weight, *grid))
        best = int(np.argmin(others))
        figures = [f"{found:.1f}", f"{grid[best]:.3g}", f"{found / others[best] - 1:+.2%}"]
        rows.append([trial.method, f"{trial.weight:g}", *figures])
    return rows


def main() -> None:
    recipe = Recipe(smoothing="katz", min_count=10) if "--paper" in sys.argv else Recipe()
    dialogues = read_text(TEXT / "movies.txt.xz").strip().split("\n\n")
    random.Random(0).shuffle(dialogues)
    sentences = "\n".join(dialogues[-150:]).splitlines()
    running = np.cumsum([len(dialogue.split()) for dialogue in dialogues])
    gains, weights = [], []
    with tempfile.TemporaryDirectory() as folder:
        model, test = Path(folder, "model.bin"), write(Path(folder, "test"), dialogues[-150:])
        build_model(GENERAL, model, recipe)
        before = perplexity(NgramModel.load(model), sentences)
        gains.append(
            ["0", f"{before.oov_tokens / before.tokens:.1%}", f"{before.adjusted:.1f}", ""]
        )
        for size in TASK_WORDS:
            last = int(np.abs(running - size).argmin())
            task, words = write(Path(folder, "task"), dialogues[: last + 1]), f"{running[last]:,}"
            adapted = adapt_model(GENERAL, task, model, recipe)
            after = perplexity(NgramModel.load(model), sentences)
            change = f"{after.adjusted / before.adjusted - 1:+.1%}"
            gains.append(
                [words, f"{after.oov_tokens / after.tokens:.1%}", f"{after.adjusted:.1f}", change]
            )
            weights += [[words, *row] for row in against_grid(adapted.trials, recipe, task, test)]
    print(f"{before.tokens:,} test tokens\n")
    print_table(["Task words", "Unknown", "Adjusted perplexity", "Change"], gains)
    header = ["Task words", "Method", "Weight found", "Adjusted perplexity", "Grid's best", "Gap"]
    print_table(header, weights)


if __name__ == "__main__":
    main()
