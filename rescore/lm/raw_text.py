"""Text as people write it, made into the sentences that a recogniser would give for it.

Prose is cut at its sentence ends, put into lower case, and loses its punctuation and links. English
numbers are spelt out. Japanese is left to its tokeniser, and text that is clean stays as it is.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

from rescore.errors import InputError, RescoreError
from rescore.fingerprints import fingerprint
from rescore.io.folders import cache_folder
from rescore.io.locking import locked
from rescore.io.names import suffix_of
from rescore.io.reading import PathLike, read_blocks
from rescore.io.writing import write_binary
from rescore.lm.japanese.tokeniser import JapaneseTokeniser, Tokenise
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.corpus_lists import Ids
from rescore.text.characters import nfkc, visible
from rescore.text.english.aloud import english_words
from rescore.tokens import UNKNOWN, Token

log = logging.getLogger(__name__)

_REVISION = 1  # names the cached models: raise it when the same text would give another
_IN_FOLDERS = (".txt", ".text", ".md", ".rst", ".srt", ".vtt")
_NOTICES = ("readme", "source", "license", "licence", "notice", "copying")
_UNIDIC_TAGS = frozenset(["補助記号", "接尾辞", "接頭辞", "代名詞", "形状詞"])
_CLEAN = b"abcdefghijklmnopqrstuvwxyz' \n"
_KANA = re.compile("[ぁ-ヺ]")
_ENGLISH = re.compile(r"(?i)\b(?:the|and|of|to|is|with|for)\b")
_MARKUP = re.compile(r"\b(?:https?://|www\.)\S+|\S+@\S+\.\w+|<(?!unk>)/?[A-Za-z][^<>]{0,200}>")
_BULLET = re.compile(r"\s*(?:[-*•#>]+|\d{1,3}[.)])\s+")
_TITLES = "".join(rf"(?<!\b{title}\.)" for title in ("Mr", "Mrs", "Ms", "Dr", "St", "No", "[A-Z]"))
_SENTENCE_END = re.compile(rf"(?<=[.?!]){_TITLES}[\"'”’)\]]*\s+(?![a-z])")
_WORD = re.compile(r"[^\W_]+(?:['’][^\W_]+)*")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_SAMPLE = 1 << 16  # bytes


def text_files(paths: Iterable[PathLike]) -> list[Path]:
    """The files, and the text files in the folders, but for a folder's README and licence."""
    found: list[Path] = []
    for path in map(Path, paths):
        if not path.is_dir():
            found.append(path)
            continue
        inside = [
            file
            for file in sorted(path.rglob("[!.]*"))
            if file.is_file()
            and suffix_of(file) in _IN_FOLDERS
            and file.name.lower().partition(".")[0] not in _NOTICES
        ]
        if not inside:
            raise InputError(path, f"has no text files: none ends in {', '.join(_IN_FOLDERS)}")
        found += inside
    return found


def _head(path: PathLike, encoding: str | None) -> str:
    return next(read_blocks(path, encoding), b"")[:_SAMPLE].decode(errors="ignore")


def is_japanese(paths: Sequence[PathLike], encoding: str | None = None) -> bool:
    """Whether the first lines of most of the files are."""
    heads = [_head(path, encoding) for path in paths[:20]]
    return 2 * sum(20 * len(_KANA.findall(head)) > len(head) for head in heads) >= len(heads)


def tokeniser_for(tokens: Iterable[Token]) -> Tokenise:
    """The tokeniser whose Japanese words are like a lattice's."""
    return "ja-unidic" if any(token.pos in _UNIDIC_TAGS for token in tokens) else "ja"


def _unwrapped(lines: Iterable[str]) -> Iterator[str]:
    """Prose that was wrapped at a margin, joined again. Lists and headings keep their lines."""
    held = ""
    for line in lines:
        prose = len(held) > 40 and not (held.islower() and held.replace(" ", "").isalpha())
        if prose and line[:1].islower() and held[-1] not in ".?!":
            held = f"{held} {line}"
            continue
        yield from [held] * bool(held)
        yield from [""] * (not line)
        held = line
    yield from [held] * bool(held)


def _spaced(is_english: bool) -> Callable[[str], list[str]]:
    """The sentences of a line, in a script that has spaces."""

    @lru_cache(1 << 17)
    def said(word: str) -> str:
        if word == UNKNOWN or (word.isalpha() and word.isascii()):
            return word.lower()
        plain = nfkc(visible(word))
        return " ".join(english_words(plain) if is_english else _WORD.findall(plain.lower()))

    def sentences(line: str) -> list[str]:
        bullet = _BULLET.match(line)
        parts = _SENTENCE_END.split(_MARKUP.sub(" ", line[bullet.end() if bullet else 0 :]))
        spoken = (" ".join(filter(None, map(said, part.split()))) for part in parts)
        return [sentence for sentence in spoken if sentence]

    return sentences


def _prepared(
    path: PathLike, encoding: str | None, japanese: JapaneseTokeniser | None
) -> Iterator[bytes]:
    ids, line = Ids(), 1
    split: Callable[[str], list[str]] | None = japanese
    for block in ids.blocks(path, encoding):
        text = block.decode()
        if fault := _CONTROL.search(text):
            cause = "this is not plain text: save it as text, in UTF-8"
            raise InputError(path, cause, line + text.count("\n", 0, fault.start()))
        line += block.count(b"\n")
        if not (japanese or ids.found or block.translate(None, _CLEAN)):
            yield block
            continue
        sample = text[:_SAMPLE]
        is_english = sample.isascii() or 100 * len(_ENGLISH.findall(sample)) > len(sample.split())
        split = split or _spaced(is_english)
        lines = (ids.split(each.strip())[1] for each in text.split("\n")[:-1])
        for each in lines if japanese or ids.found else _unwrapped(lines):
            yield "".join(f"{s}\n" for s in (split(each) if each else [""])).encode()


def prepare(
    paths: Iterable[PathLike],
    output: PathLike,
    tokenise: Tokenise | None = None,
    encoding: str | None = None,
) -> None:
    """Write one sentence a line, and a blank line between documents, as `lm build` takes them."""
    japanese = JapaneseTokeniser(tokenise) if tokenise else None
    with write_binary(output) as file:
        files, empty = text_files(paths), []
        for path in files:
            has_words = False
            for block in _prepared(path, encoding, japanese):
                has_words = has_words or bool(block.strip())
                file.write(block)
            if not has_words:
                empty.append(InputError(path, "the text is empty: it has no words"))
            file.write(b"\n")
        if empty and len(empty) == len(files):
            raise empty[0]
    for fault in empty:
        log.warning("%s", fault)


def cached_model(
    files: Sequence[Path], order: int, tokenise: Tokenise | None, encoding: str | None = None
) -> NgramModel:
    """The N-gram of raw text. It is built once, and again when a file changes."""
    key = fingerprint(_REVISION, [file.resolve() for file in files], order, tokenise, encoding)
    copy = cache_folder() / "models" / f"text-{key}.bin"

    def kept() -> NgramModel | None:
        try:
            return NgramModel.load(copy)
        except InputError:
            return None

    if model := kept():
        return model
    from rescore.lm.building import Recipe, build_model

    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            copy.parent.mkdir(parents=True, exist_ok=True)
        except OSError:  # with no cache, it is built each time
            copy = Path(scratch, copy.name)
        with locked(copy.with_suffix(".lock"), seconds=-1) as writable:
            copy = copy if writable else Path(scratch, copy.name)
            if model := kept():
                return model
            log.info("building a model of the text, which is kept for later runs")
            prepare(files, text := Path(scratch, "text"), tokenise, encoding)
            try:
                build_model(text, copy, Recipe(order=order, encoding="utf-8", ids=False))
            except InputError as error:
                raise RescoreError(f"{', '.join(map(str, files))}: {error.cause}") from None
        return NgramModel.load(copy)
