"""Test text: documents of sentences of words, split exactly as training text is."""

from __future__ import annotations

import re
from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np

from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike
from rescore.lm.training.corpus import Tokeniser, read_corpus
from rescore.lm.training.corpus_lists import Ids


class Document(NamedTuple):
    """Sentences in order, each with its id or its number in the text."""

    name: str
    ids: list[str]
    sentences: list[list[str]]


def read_documents(
    path: PathLike,
    *,
    encoding: str | None = None,
    tokeniser: Tokeniser | None = None,
    ids: bool | None = None,
    recordings: str | None = None,
) -> list[Document]:
    """Read one sentence a line, with a blank line between documents.

    Args:
        ids: Whether each line has an utterance's id. By default this is detected.
        recordings: A regular expression whose first group finds a document's name in an id.
    """
    finder = Ids(True if recordings and ids is None else ids, keep=True)
    corpus = read_corpus(path, encoding=encoding, tokeniser=tokeniser, utterance_ids=finder)
    stream = [corpus.words[id] for id in corpus.ids[:].tolist()]
    bounds = corpus.sentences()
    sentences = [stream[begin + 1 : end - 1] for begin, end in pairwise(bounds.tolist())]
    names = [str(number) for number in range(1, len(sentences) + 1)]
    if finder.found:
        names, sentences = [words[0] for words in sentences], [words[1:] for words in sentences]
    parts = pairwise(np.searchsorted(bounds, corpus.documents).tolist())
    documents = [Document(str(n), names[a:b], sentences[a:b]) for n, (a, b) in enumerate(parts, 1)]
    return by_recording(path, documents, recordings) if recordings else documents


def by_recording(path: PathLike, documents: list[Document], pattern: str) -> list[Document]:
    """Regroup the sentences of a file, with a new document wherever the ids' recording changes."""
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise RescoreError(f"--recordings is not a regular expression: {error}") from None

    def recording(line: tuple[str, list[str]]) -> str:
        if not (match := expression.search(line[0])):
            raise InputError(path, f"the id '{line[0]}' does not match {pattern}")
        return match[1 if expression.groups else 0] or ""

    lines = chain.from_iterable(zip(d.ids, d.sentences, strict=True) for d in documents)
    runs = ((name, list(run)) for name, run in groupby(lines, recording))
    return [Document(name, [id for id, _ in run], [s for _, s in run]) for name, run in runs]
