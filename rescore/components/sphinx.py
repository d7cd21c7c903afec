"""PocketSphinx's language model as a component, since its lattices carry no LM scores."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path

from rescore.components.ngram import Ngram
from rescore.errors import InputError, RescoreError
from rescore.fingerprints import fingerprint
from rescore.io.folders import cache_folder
from rescore.io.reading import open_binary
from rescore.lm.ngram import sphinx_trie
from rescore.lm.ngram.model import NgramModel
from rescore.lm.ngram.repair import standardised
from rescore.tokens import UNKNOWN

_UNKNOWN_LOG_PROB = -10 * math.log(10)  # below the bundled model's rarest word


class SphinxModel(Ngram):
    """The English trigram that comes with PocketSphinx, or another model in its binary format.

    The file is converted once, and the copy is kept in the cache folder.

    Args:
        model: A `.lm.bin` file, or any file that the `ngram` component takes.
    """

    def __init__(self, model: Path | None = None, *, word_map: Path | None = None) -> None:
        if model is None:
            from pocketsphinx import Config

            model = Path(Config()["lm"])
        with open_binary(model) as file:
            is_trie = file.read(len(sphinx_trie.MAGIC)) == sphinx_trie.MAGIC
        super().__init__(_converted(model) if is_trie else model, word_map=word_map)


def _converted(path: Path) -> NgramModel:
    copy = cache_folder() / "models" / f"{fingerprint(path.resolve())}.bin"
    with suppress(InputError):
        return NgramModel.load(copy)
    listing = sphinx_trie.read_sphinx_trie(path)
    if not any(word.lower() == UNKNOWN for word in listing.words):
        listing = listing.with_word(UNKNOWN, _UNKNOWN_LOG_PROB)
    listing = standardised(listing, path, add_markers=False)
    try:
        model = NgramModel.from_arrays(listing.words, listing.orders)
    except (ValueError, IndexError) as error:
        raise InputError(path, f"is damaged: {error}") from None
    with suppress(RescoreError):  # with no cache, it is converted each time
        model.save(copy, binary=True)
    return model
