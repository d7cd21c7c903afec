"""`rescore mixture show`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rescore.cli.flags import lm as shared
from rescore.errors import RescoreError
from rescore.io.width import format_table
from rescore.io.writing import check_name
from rescore.lm.mixture.model import MixtureModel
from rescore.tokens import split_tag

_WORDS = 10


def describe(model: MixtureModel, count: int = _WORDS) -> dict[str, Any]:
    telling = model.telling_words(count).items()
    topics = [
        {"name": name, "weight": weight, "words": words}
        for (name, words), weight in zip(telling, model.weights.tolist(), strict=True)
    ]
    return {"ngrams": model.ngrams.counts, "topics": topics}


def print_topics(
    path: Path | str, model: MixtureModel, count: int = _WORDS, only: str | None = None
) -> None:
    print(f"{path}: {len(model.names)} topics over {shared.describe_ngrams(model.ngrams.counts)}")
    rows = (
        (topic["name"], f"{topic['weight']:.1%}", " ".join(split_tag(w)[0] for w in topic["words"]))
        for topic in describe(model, count)["topics"]
        if only in (None, topic["name"])
    )
    print(format_table(rows, "<><"))


def command(
    mixture: Annotated[Path, Argument(metavar="MIXTURE", help="From `rescore mixture train`.")],
    words: Annotated[int, Option(metavar="N", min=0, help="Words for each topic.")] = _WORDS,
    topic: Annotated[str | None, Option(metavar="NAME", help="Only this topic.")] = None,
    output: Annotated[
        str | None,
        Option("-o", "--output", metavar="MODEL", help="Export the topic: ARPA for .arpa or -."),
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Print each topic's static weight and typical words, or export a topic as an N-gram."""
    model = MixtureModel.load(mixture)
    if topic is not None:
        model.number(topic)
    if output is not None:
        if topic is None:
            raise RescoreError(f"choose what to export with --topic: {', '.join(model.names)}")
        check_name(output, "an N-gram model", ".arpa")
        model.topic(topic).save(output)
    if output == "-":
        return
    if as_json:
        facts = describe(model, words)
        facts["topics"] = [each for each in facts["topics"] if topic in (None, each["name"])]
        print(json.dumps(facts, ensure_ascii=False))
    else:
        print_topics(mixture, model, words, topic)
