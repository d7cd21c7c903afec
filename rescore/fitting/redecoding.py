"""Giving a decoder the text's new words, and its own LM adapted to that text."""

from __future__ import annotations

import json
import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from decoder_bridge.base import Decoder
from decoder_bridge.julius import Julius
from decoder_bridge.sphinx import PocketSphinx
from rescore.components.sphinx import SphinxModel
from rescore.config.settings import Part
from rescore.decoding.decoders import make_decoder
from rescore.fitting.models import LARGE_TEXT, Text, recipe
from rescore.fitting.store import stored
from rescore.io.reading import read_lines, read_text
from rescore.io.writing import write_text
from rescore.lm.adaptation import adapt_model
from rescore.lm.building import Recipe, read_vocabulary
from rescore.lm.japanese import julius_folder
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.corpus import read_corpus
from rescore.text.sounds import sounds_for
from rescore.tokens import UNKNOWN

log = logging.getLogger(__name__)

_JULIUS_ENTRIES = 65_535  # the most that it takes, as it is usually built
_ENTRIES_A_WORD = 1.5  # readings, on average
_MOST_NEW = 20_000
_PRUNE = 1e-8  # for a large text, as a decoder reads its whole model at every start
_DICTIONARY, _MODEL, _NOTES = "words.dict", "adapted.arpa", "notes.json"
_VARIANT = re.compile(r"\(\d+\)$")


class AdaptedDecoder(NamedTuple):
    """A decoder with its new files, how many words it gained, and the text's share of its LM."""

    part: Part
    new_words: int
    share: float


def _recipe(text: Text) -> Recipe:
    return replace(recipe(), prune=_PRUNE if text.words >= LARGE_TEXT else 0.0)


def _new_words(text: Text, known: Collection[str]) -> list[str]:
    """Those that the decoder lacks, commonest first. In a large text, one use is too few."""
    corpus = read_corpus(text.prepared, encoding="utf-8")
    least = 2 if text.words >= LARGE_TEXT else 1
    return [word for word in corpus.frequent_words(None, least) if word not in known]


def _limited(text: Text, words: Collection[str], path: Path) -> Path:
    """The text, with `<unk>` for every other word."""
    with write_text(path) as file:
        for _, line in (pair for each in text.prepared for pair in read_lines(each, "utf-8")):
            file.write(" ".join(w if w in words else UNKNOWN for w in line.split()) + "\n")
    return path


def _for_julius(decoder: Julius, text: Text, references: Path, folder: Path) -> tuple[int, float]:
    own, jconf = decoder.language_model(), folder.with_name("given.jconf")
    assert own
    julius_folder.write_options(jconf, decoder.options)
    (dictionary,) = julius_folder.JuliusFolder(None, jconf).named("-v")
    known = set(read_vocabulary(dictionary))
    room = (_JULIUS_ENTRIES - sum(1 for _ in read_lines(dictionary))) / _ENTRIES_A_WORD
    new = _new_words(text, known)[: max(0, min(int(room), _MOST_NEW))]
    task = _limited(text, {*known, *new}, folder.with_name("task.txt"))
    adapted = adapt_model(
        own.options["model"],
        task,
        None,
        replace(_recipe(text), encoding=None, backward=own.options["backward"]),
        held_out=references,
        julius=folder,
        jconf=jconf,
        dropped_words=folder / "no-reading.txt",
    )
    task.unlink()
    return len(set(read_vocabulary(folder / julius_folder.DICTIONARY)) - known), adapted.weight


def _pronounced(words: Sequence[str], phones: set[str]) -> dict[str, str]:
    """English pronunciations, for those of the words that a model with these phones can say."""
    sounds = sounds_for("en")
    ways = {word: [sounds.shown(way) for way in sounds.of_word(word)] for word in words}
    return {w: said[0] for w, said in ways.items() if said and {*said[0].split()} <= phones}


def _for_sphinx(
    decoder: PocketSphinx, text: Text, references: Path, folder: Path
) -> tuple[int, float]:
    general: NgramModel = SphinxModel(decoder.lm).model
    lines = [line for _, line in read_lines(decoder.dictionary) if line.strip()]
    listed = {_VARIANT.sub("", line.split()[0]) for line in lines}
    known = listed.intersection(general.words)
    wanted = _new_words(text, known)[:_MOST_NEW]
    phones = {phone for line in lines for phone in line.split()[1:]}
    guessed = _pronounced([word for word in wanted if word not in listed], phones)
    new = [word for word in wanted if word in listed or word in guessed]
    if unsaid := [word for word in wanted if word not in listed and word not in guessed]:
        log.warning(
            "%d of the text's words have no pronunciation, such as %s: add them to the decoder's "
            "dictionary, or it cannot find them",
            *(len(unsaid), ", ".join(unsaid[:3])),
        )
    lines += (f"{word} {said}" for word, said in guessed.items())
    with write_text(folder / _DICTIONARY) as file:
        file.writelines(f"{line.rstrip()}\n" for line in lines)
    general.save(saved := folder.with_name("general.bin"))
    task = _limited(text, {*known, *new}, folder.with_name("task.txt"))
    adapted = adapt_model(saved, task, folder / _MODEL, _recipe(text), held_out=references)
    for scratch in (saved, task):
        scratch.unlink()
    return len(new), adapted.weight


def can_adapt(decoder: Decoder, text: Text) -> bool:
    """Both need an N-gram, and Julius's new words are given Japanese readings."""
    takes = isinstance(decoder, Julius if text.tokenise else PocketSphinx)
    return takes and decoder.language_model() is not None


def adapted_decoder(part: Part, text: Text, references: Path) -> AdaptedDecoder:
    """The text's share is the one under which the references are likeliest."""
    decoder = make_decoder(part)

    def make(folder: Path) -> None:
        if isinstance(decoder, Julius):
            notes = _for_julius(decoder, text, references, folder)
        else:
            assert isinstance(decoder, PocketSphinx)
            notes = _for_sphinx(decoder, text, references, folder)
        with write_text(folder.with_name(_NOTES)) as file:
            json.dump(notes, file)

    key = decoder.fingerprint, text.prepared, references
    folder = stored("decoder", key, make, f"giving the text to {decoder.name}")
    if isinstance(decoder, Julius):
        options = {k: v for k, v in part.options.items() if k not in ("options", "encoding")}
        options |= {"jconf": folder / julius_folder.JCONF, "program": decoder.program}
    else:
        settings = part.options.get("options") or {}
        others = {key: value for key, value in settings.items() if key not in ("lm", "dict")}
        options = {**part.options, "lm": folder / _MODEL, "dictionary": folder / _DICTIONARY}
        options |= {"options": others} if settings else {}
    new_words, share = json.loads(read_text(folder.with_name(_NOTES)))
    return AdaptedDecoder(Part(part.type, options), new_words, share)
