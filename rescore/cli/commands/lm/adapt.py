"""`rescore lm adapt`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rescore.cli.flags import lm as shared
from rescore.cli.flags.run import grouped
from rescore.io.width import format_table
from rescore.lm.adaptation import Adapted, adapt_model
from rescore.lm.training.interpolation import Method


def _curve(adapted: Adapted) -> list[str]:
    rows = [
        [t.method, f"{t.weight:g}", f"{t.adjusted_perplexity:.1f}", "*" * (t in adapted.trials)]
        for t in adapted.curve
    ]
    heading = ["method", "weight", "adjusted perplexity", ""]
    return [format_table([heading, *rows], "<>><"), ""] if rows else []


def _summary(adapted: Adapted, output: Path | None) -> str:
    lines = [
        f"{trial.method}: held-out adjusted perplexity {trial.adjusted_perplexity:.1f} "
        f"at weight {trial.weight:g}"
        for trial in adapted.trials
        if trial.adjusted_perplexity is not None
    ]
    choice = f"--method {adapted.method} --weight {adapted.weight:g}"
    return "\n".join([*lines, f"{output}: {shared.describe_ngrams(adapted.ngrams)}, with {choice}"])


@grouped
def command(
    general: Annotated[
        list[Path],
        Argument(metavar="GENERAL...", help="General texts, or one model in any format."),
    ],
    task: Annotated[
        list[Path], Option(metavar="FILE", help="Text of the task. Repeat it for more files.")
    ],
    flags: shared.RecipeFlags,
    files: shared.JuliusFlags,
    output: shared.Output = None,
    method: Annotated[
        Method | None, Option(help="Add weighted counts, or probabilities. Default: the better.")
    ] = None,
    weight: Annotated[
        float | None,
        Option(metavar="W", help="The task's weight. Default: the best on held-out text."),
    ] = None,
    held_out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="More task text, to choose on. Default: cross-validate."),
    ] = None,
    curve: Annotated[
        bool, Option("--curve", help="Print the held-out perplexity over all the weights.")
    ] = False,
    as_json: shared.Json = False,
) -> None:
    """Adapt general text or a model to a task.

    The vocabulary and the cut-offs limit only the general text: the task's words all stay.
    """
    adapted = adapt_model(
        general,
        task,
        output,
        flags.recipe(),
        method=method,
        weight=weight,
        held_out=held_out,
        curve=curve,
        **asdict(files),
    )
    if as_json:
        found = {key: value for key, value in asdict(adapted).items() if key != "curve" or curve}
        files.report(output, json.dumps(found))
    else:
        lines = [*_curve(adapted), _summary(adapted, output or files.julius), *files.advice()]
        files.report(output, "\n".join(lines))
