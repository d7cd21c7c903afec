"""`rescore mixture train`."""

import json
import os
import re
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from rescore.cli.commands.mixture.show import describe, print_topics
from rescore.cli.flags import lm as shared
from rescore.errors import RescoreError
from rescore.io.reading import open_binary
from rescore.io.writing import check_name
from rescore.lm.building import Recipe
from rescore.lm.mixture.merging import merge_models
from rescore.lm.mixture.training import Topics, train_mixture
from rescore.lm.ngram.model import is_arpa_name, is_binary_model

_ARPA = re.compile(rb"\\data\\\s+ngram\s")


def _is_model(path: Path) -> bool:
    if not os.path.isfile(path):
        return False
    with open_binary(path) as file:
        head = file.read(1 << 16)
    return is_binary_model(head) or bool(_ARPA.search(head))


def command(
    inputs: Annotated[
        list[Path],
        Argument(
            metavar="TEXT...|MODEL...",
            help="One sentence a line, with a blank line between documents; or N-gram models.",
        ),
    ],
    output: Annotated[
        str, Option("-o", "--output", metavar="MIXTURE", help="The file to write, as topics.mix.")
    ],
    topics: Annotated[
        int | None, Option("--topics", "-m", metavar="N", help="How many to learn. Default: 8.")
    ] = None,
    by: Annotated[
        Literal["document", "sentence", "file", "model"] | None,
        Option(help="What has a topic. Default: document, or model if the files are models."),
    ] = None,
    type: Annotated[
        Literal["A", "B"], Option(help="Train the orders upward (A) or downward (B).")
    ] = "A",
    smoothing: Annotated[
        Literal["kneser-ney", "witten-bell"], Option(help="The paper's is witten-bell.")
    ] = "kneser-ney",
    pooled: Annotated[bool, Option(help="Add the model of all the text as a topic.")] = True,
    held_out: Annotated[
        Path | None,
        Option(metavar="TEXT", help="Stops training and sets the static weights. Default: 1%."),
    ] = None,
    seed: Annotated[int, Option(help="For the held-out text and the starting clusters.")] = 0,
    order: shared.Order = 3,
    vocabulary_size: shared.VocabularySize = None,
    min_count: shared.MinCount = None,
    vocabulary: shared.Vocabulary = None,
    cutoffs: shared.Cutoffs = "0",
    tokenise: shared.Tokenise = None,
    encoding: shared.Encoding = None,
    as_json: shared.Json = False,
) -> None:
    """Train topic N-grams from text, or join models that you have, into one mixture."""
    if is_arpa_name(output):
        raise RescoreError(f"{output}: a mixture is a mapped binary file: name it like topics.mix")
    check_name(output, "a binary mixture", ".mix")
    models = [path for path in inputs if _is_model(path)]
    if models and by != "model" and (by or len(models) < len(inputs)):
        raise RescoreError(f"{models[0]} is a model: give only models, or only texts")
    by = by or ("model" if models else "document")
    if topics is not None and by in ("file", "model"):
        raise RescoreError(f"each {by} is one topic, so leave out --topics")
    recipe = Recipe(
        order=order,
        smoothing=smoothing,
        vocabulary_size=vocabulary_size,
        min_count=min_count,
        vocabulary=vocabulary,
        cutoffs=shared.numbers(cutoffs, "--cutoffs"),
        tokenise=tokenise,
        encoding=encoding,
    )
    if by == "model":
        if recipe != Recipe(cutoffs=(0,), encoding=encoding):
            raise RescoreError("models are joined as they are: leave out the options for text")
        model = merge_models(inputs, held_out=held_out, encoding=encoding)
    else:
        count = Topics.count if topics is None else topics
        split = Topics(count=count, by=by, type=type, pooled=pooled, seed=seed)
        model = train_mixture(inputs, split, recipe, held_out=held_out)
    model.save(output)
    if as_json:
        print(json.dumps(describe(model), ensure_ascii=False))
    else:
        print_topics(output, model)
