"""`rescore lm eval` for the switched bigram, on a text that marks its boundaries."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path

from rescore.errors import InputError
from rescore.lm.boundary.model import BoundaryModel
from rescore.lm.boundary.phrased import read_phrased
from rescore.lm.boundary.switched import switched_perplexity
from rescore.lm.ngram.word_map import WordMapper


def print_switched(
    model: str,
    text: str,
    ids: bool | None,
    word_map: Path | None,
    ignore_case: bool,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Print the perplexity overall, inside phrases and across boundaries, beside the base's."""
    if (bigrams := BoundaryModel.load(model).bigrams) is None:
        raise InputError(
            model, "has rates but no bigrams: fit it with `prosody fit-lm --base TEXT`"
        )
    mapper = WordMapper(bigrams.base, word_map, ignore_case=ignore_case)
    found = switched_perplexity(bigrams, read_phrased(text, encoding=encoding, ids=ids), mapper)
    parts = {"overall": found.overall, "inside": found.inside, "across": found.across}
    if as_json:
        records = {
            name: asdict(part) | {"reduction": part.reduction} for name, part in parts.items()
        }
        print(json.dumps(found.total.to_dict() | records))
        return
    print("            tokens        base    switched  reduction")
    for name, part in parts.items():
        print(
            f"{name:8}{part.tokens:10,}{part.base:12.2f}{part.switched:12.2f}{part.reduction:11.1%}"
        )
    print(f"unknown {found.total.oov_tokens:10,}")
