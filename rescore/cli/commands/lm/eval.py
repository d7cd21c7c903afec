"""`rescore lm eval`."""

from __future__ import annotations

import json
import logging
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

import typer

from rescore.cli.flags.lm import Ids, Tokenise
from rescore.cli.flags.model_file import AddMarkers, Backward, Classes
from rescore.components.perplexity import score_documents
from rescore.config.language_models import load_language_model
from rescore.errors import RescoreError
from rescore.io.width import format_table
from rescore.lm.evaluation.documents import read_documents
from rescore.lm.japanese.tokeniser import JapaneseTokeniser
from rescore.lm.perplexity import Perplexity

log = logging.getLogger(__name__)


def _print_parts(heading: str, parts: list[tuple[str, Perplexity]]) -> None:
    rows = [
        [name, p.tokens, p.oov_tokens, *(f"{x:.2f}" for x in (p.perplexity, p.adjusted, p.spelled))]
        for name, p in parts
    ]
    titles = [heading, "tokens", "unknown", "perplexity", "adjusted", "spelled"]
    print(format_table([titles, *rows], "<>>>>>"), end="\n\n")


def _print_total(total: Perplexity) -> None:
    share = total.oov_tokens / total.tokens
    print(f"perplexity           {total.perplexity:.2f}")
    print(f"adjusted perplexity  {total.adjusted:.2f}")
    print(f"spelled perplexity   {total.spelled:.2f}")
    print(f"tokens               {total.tokens:,} in {total.sentences:,} sentences, with </s>")
    print(f"unknown              {total.oov_tokens:,} ({share:.2%}), of {total.oov_types:,} types")
    if total.hits:
        rates = (f"{k}-gram {hits / total.tokens:.1%}" for k, hits in enumerate(total.hits, 1))
        print(f"hit rates            {', '.join(rates)}")


def _warn_of_mismatch(total: Perplexity) -> None:
    if total.oov_tokens > (total.tokens - total.sentences) / 2:
        examples = ", ".join(repr(word[:30]) for word, _ in Counter(total.unknown).most_common(3))
        log.warning(
            "the model lacks most of the text's words, such as %s, so its plain perplexity says "
            "little: see --ignore-case, --word-map and --tokenise ja",
            examples,
        )


def command(
    model: Annotated[
        str,
        typer.Argument(metavar="MODEL", help="An N-gram, a mixture, a config or a boundary model."),
    ],
    text: Annotated[
        str,
        typer.Argument(metavar="TEXT", help="A sentence a line; a blank line ends a document."),
    ],
    per: Annotated[
        Literal["sentence", "document"] | None, typer.Option(help="Also give each one's figures.")
    ] = None,
    component: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The config's model. Repeat it to add corrections."),
    ] = None,
    ids: Ids = None,
    recordings: Annotated[
        str | None,
        typer.Option(metavar="REGEX", help="Find each document's name in the ids, as group 1."),
    ] = None,
    tokenise: Tokenise = None,
    word_map: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Lines such as 'mr mister'.")
    ] = None,
    ignore_case: Annotated[
        bool, typer.Option("--ignore-case", help="Match words that differ only in case.")
    ] = False,
    backward: Backward = False,
    add_markers: AddMarkers = False,
    classes: Classes = None,
    encoding: Annotated[str | None, typer.Option(help="Force the encoding of TEXT.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure a language model's plain, adjusted and spelled perplexity on a text."""
    if model == text == "-":
        raise RescoreError("only one of the files can be standard input")
    if model.lower().endswith(".json"):
        if per or component or recordings or tokenise or backward or add_markers or classes:
            raise RescoreError("a boundary model takes only --ids, --word-map, --ignore-case")
        from rescore.cli.switched import print_switched

        print_switched(model, text, ids, word_map, ignore_case, encoding, as_json)
        return
    tokeniser = JapaneseTokeniser(tokenise) if tokenise else None
    documents = read_documents(
        text, encoding=encoding, tokeniser=tokeniser, ids=ids, recordings=recordings
    )
    components = load_language_model(
        model,
        component or (),
        word_map=word_map,
        ignore_case=ignore_case,
        backward=backward,
        add_markers=add_markers,
        classes=classes,
    )
    scores = score_documents(components, [document.sentences for document in documents])
    total = scores.perplexity()
    _warn_of_mismatch(total)
    sizes: list[tuple[str, int]] = []
    if per == "sentence":
        sizes = [(id, 1) for document in documents for id in document.ids]
    elif per == "document":
        sizes = [(document.name, len(document.ids)) for document in documents]
    figures = scores.perplexities(size for _, size in sizes)
    parts = [(name, part) for (name, _), part in zip(sizes, figures, strict=True)]
    if as_json:
        each = {f"per_{per}": [{"id": name, **part.to_dict()} for name, part in parts]}
        print(json.dumps(total.to_dict() | (each if per else {}), ensure_ascii=False))
        return
    if per:
        _print_parts(per, parts)
    _print_total(total)
