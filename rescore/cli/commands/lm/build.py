"""`rescore lm build`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rescore.cli import recipe_options as shared
from rescore.lm.building import Recipe, build_model


def command(
    texts: Annotated[
        list[Path], Argument(metavar="TEXT...", help="One sentence a line; - is standard input.")
    ],
    output: shared.Output,
    order: shared.Order = 3,
    smoothing: shared.Smoothing = "kneser-ney",
    vocabulary_size: shared.VocabularySize = None,
    min_count: shared.MinCount = None,
    vocabulary: shared.Vocabulary = None,
    cutoffs: shared.Cutoffs = "0",
    prune: shared.Prune = 0.0,
    backward: shared.Backward = False,
    tokenise: shared.Tokenise = None,
    dictionary: shared.Dictionary = None,
    encoding: shared.Encoding = None,
    memory: Annotated[
        str, Option(metavar="SIZE", help="The most memory to use; the rest spills to disk.")
    ] = "1G",
    temp_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Where to spill. Default: the system's.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Build an N-gram model from text."""
    recipe = Recipe(
        order=order,
        smoothing=smoothing,
        vocabulary_size=vocabulary_size,
        min_count=min_count,
        vocabulary=vocabulary,
        cutoffs=shared.numbers(cutoffs, "--cutoffs"),
        prune=prune,
        backward=backward,
        tokenise=tokenise,
        encoding=encoding,
    )
    built = build_model(
        texts, output, recipe, dictionary=dictionary, memory=memory, temp_dir=temp_dir
    )
    summary = (
        f"{output}: {shared.describe_ngrams(built.ngrams)}, from {built.sentences:,} sentences of "
        f"{built.words:,} words ({built.unknown_words / built.words:.2%} outside the vocabulary)"
    )
    print(
        json.dumps(asdict(built)) if as_json else summary,
        file=shared.summary_stream(output, dictionary),
    )
