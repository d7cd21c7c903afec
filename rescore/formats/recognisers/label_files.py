"""The files that name a CTC model's output columns, as each toolkit writes them."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from rescore.errors import InputError, RescoreError, import_extra
from rescore.fingerprints import fingerprint
from rescore.io.names import id_of, suffix_of
from rescore.io.reading import read_text
from rescore.recognisers.labels import Labels, labels_of

# In order of preference.
NAMES = (
    *("vocab.json", "tokens.txt", "labels.json", "labels.txt", "alphabet.json", "alphabet.txt"),
    *("tokenizer.json", "dict.ltr.txt", "tokenizer.vocab", "bpe.vocab", "tokenizer.model"),
    *("bpe.model", "vocab.txt"),
)
# What Hugging Face keeps beside a vocabulary.
_SETTINGS = ("added_tokens.json", "tokenizer_config.json", "config.json")
_KEYS = ("model", "vocab", "labels", "token_list", "decoder", "vocabulary", "tokens", "alphabet")
_FAIRSEQ = ("<s>", "<pad>", "</s>", "<unk>")  # its dictionaries leave these out; <s> is the blank
_LAST_NUMBER = re.compile(r"(.*)[ \t,;]\s*?(-?\d{1,18}(?:\.\d+)?(?:e-?\d+)?)\s*")
_FIRST_NUMBER = re.compile(r"\s*(\d{1,18})[ \t,;](.*)")
_HEADING = re.compile(r"(?i)(?:(?:token|label|symbol|piece|char|id|index)s?[\s,;]*){1,2}")


class LabelSet(NamedTuple):
    """What a model's files say of its output.

    Attributes:
        readings: The labels, and then with those that a tokeniser adds or without those that a
            model leaves out. The number of the posteriors' columns chooses.
    """

    readings: tuple[Labels, ...]
    frame_shift: float | None = None

    def fitting(self, columns: int) -> Labels:
        """The reading for so many columns, or else the first."""
        return next((each for each in self.readings if len(each) == columns), self.readings[0])


def _first_in(folder: str, names: Iterable[str]) -> str | None:
    return next(filter(os.path.isfile, (os.path.join(folder, name) for name in names)), None)


def _downloaded(name: str) -> str:
    hub = import_extra("huggingface_hub", "neural")
    try:
        return str(hub.snapshot_download(name, allow_patterns=[*NAMES, *_SETTINGS]))
    except Exception as error:  # its own classes, and those of its HTTP client
        reason = str(error).strip().partition("\n")[0]
        raise InputError(name, f"there is no such file, and no such model ({reason})") from None


def given_labels(name: str) -> str:
    """The file that `--labels` stands for: itself, or one of a model's folder or name.

    It is read at once, as a fault in it concerns every utterance.
    """
    folder = name
    if not os.path.exists(name):
        owner = re.fullmatch(r"(\w[\w.-]*)/[\w.-]+", name)
        is_file = suffix_of(name) in {".yaml", *map(suffix_of, NAMES)}
        if not owner or is_file or os.path.isdir(owner[1]):
            raise InputError(name, "there is no such file, and it is no name such as OWNER/MODEL")
        folder = _downloaded(name)
    if found := _first_in(folder, NAMES) if os.path.isdir(folder) else name:
        read_labels(label_files(found))
        return found
    raise InputError(name, f"it has no file of labels, such as {', '.join(NAMES[:2])}")


def labels_beside(path: str, top: str) -> str | None:
    """The labels of a file of posteriors: its own, its folder's, or those of a folder above.

    The search ends one folder above `top`, the folder that was named, or above the file's.
    """
    folder = os.path.dirname(os.path.abspath(path))
    last = os.path.dirname(os.path.abspath(top or folder))
    found = _first_in(folder, [f"{id_of(path)}.{name}" for name in NAMES[:4]])
    while not (found := found or _first_in(folder, NAMES)) and len(folder) > len(last):
        folder = os.path.dirname(folder)
    return found


def label_files(path: str) -> tuple[Path, ...]:
    """A file of labels, and those that are read with it."""
    beside = _SETTINGS if suffix_of(path) == ".json" else ()
    return Path(path), *filter(Path.is_file, map(Path(path).with_name, beside))


def _json(path: Path, text: str | None = None) -> Any:
    try:
        return json.loads(read_text(path) if text is None else text)
    except (ValueError, RecursionError) as error:
        cause = f"this is not valid JSON: {getattr(error, 'msg', error)}"
        raise InputError(path, cause, getattr(error, "lineno", None)) from None


def _in_order(numbered: Iterable[tuple[str, Any]], first: int = 0) -> list[str]:
    by_number: dict[int, str] = {}
    for name, number in numbered:
        if by_number.setdefault(int(number), name) != name:
            raise ValueError(f"{by_number[int(number)]!r} and {name!r} both have the id {number}")
    if missing := set(range(first, first + len(by_number))) - by_number.keys():
        raise ValueError(f"of {len(by_number)} labels, none has the id {min(missing)}")
    return [by_number[number] for number in sorted(by_number)]


def _numbered(value: dict[Any, Any]) -> list[tuple[str, Any]] | None:
    if all(type(number) is int for number in value.values()):
        return list(value.items())
    if all(str(key).isdecimal() and isinstance(name, str) for key, name in value.items()):
        return [(name, key) for key, name in value.items()]
    return None


def _vocabulary(value: Any, language: Any = None) -> list[tuple[str, Any]] | None:
    """Labels with their ids, from a list or a mapping, or from one under a usual key."""
    if isinstance(value, list):  # a unigram tokeniser has [piece, score]
        names = [each[0] if isinstance(each, list) and each else each for each in value]
        is_text = all(isinstance(name, str) for name in names)
        return list(zip(names, range(len(names)), strict=True)) if is_text else None
    if not isinstance(value, dict):
        return None
    inner = (_vocabulary(value.get(key)) for key in (str(language), *_KEYS))
    if found := _numbered(value) or next(filter(None, inner), None):
        return found
    if value and all(isinstance(each, dict) and _numbered(each) for each in value.values()):
        if len(value) == 1:
            return _vocabulary(*value.values())
        raise ValueError(
            f"it has the labels of {len(value)} languages: set target_lang in "
            "tokenizer_config.json, or give a file with those of one"
        )
    return None


def _frame_shift(config: dict[str, Any]) -> float | None:
    """That of wav2vec2 and its relatives, which take 16 kHz audio."""
    if not config.get("conv_stride"):
        return None
    layers = min(config.get("num_adapter_layers", 0), 16) if config.get("add_adapter") else 0
    strides = [*config["conv_stride"], *[config.get("adapter_stride", 1)] * layers]
    return math.prod(map(float, strides)) / 16000


def _structured(value: Any, settings: dict[str, Any]) -> LabelSet:
    added, tokeniser, config = (settings.get(name, {}) for name in _SETTINGS)
    numbered = _vocabulary(value, tokeniser.get("target_lang"))
    if not numbered:
        raise ValueError("it has no list of labels, and no mapping of labels to their ids")
    more = [*added.items()]
    more += [(v["content"], k) for k, v in tokeniser.get("added_tokens_decoder", {}).items()]
    if isinstance(value, dict) and isinstance(value.get("added_tokens"), list):
        more += [(each["content"], each["id"]) for each in value["added_tokens"]]
    own = {int(number) for _, number in numbered}
    names = _in_order([*numbered, *(pair for pair in more if int(pair[1]) not in own)])

    def special(key: str) -> Any:
        token = tokeniser.get(key)
        return token.get("content") if isinstance(token, dict) else token

    pad, space = special("pad_token"), special("word_delimiter_token")
    blank = names.index(pad) if pad in names else None
    if "ctc_loss_reduction" in config and type(config.get("pad_token_id")) is int:
        blank = config["pad_token_id"]  # the column that transformers trains as the blank
    spelt = tuple(" " if name == space and name != "|" else name for name in names)
    sizes = dict.fromkeys((len(names), max(max(own), min(blank or 0, len(names) - 1)) + 1))
    return LabelSet(tuple(labels_of(spelt[:size], blank) for size in sizes), _frame_shift(config))


def _pieces(names: Sequence[str]) -> LabelSet:
    """SentencePiece has no blank. NeMo adds a column for it, and SpeechBrain takes the first."""
    plain = labels_of(tuple(names))
    other = 0 if plain.blank == len(names) else len(names)
    return LabelSet((plain, labels_of(tuple(names), other)))


def _sentencepiece(path: Path) -> LabelSet:
    library = import_extra("sentencepiece", "neural")
    try:
        model = library.SentencePieceProcessor(model_proto=path.read_bytes())
    except (OSError, RuntimeError):
        raise ValueError("this is no SentencePiece model") from None
    return _pieces([model.id_to_piece(i) for i in range(model.get_piece_size())])


def _listed(path: Path, text: str) -> LabelSet:
    """A label a line, alone or with its id, its score or its count."""
    lines = [line for line in text.split("\n") if not re.match(r"# \D|```", line)]
    if len(lines) > 1 and _HEADING.fullmatch(lines[0]):
        lines.pop(0)
    filled = [line for line in lines if line.strip()]
    if not filled:
        raise ValueError("it has no labels")

    def label(field: str) -> str:
        name = field.strip(" \t")
        return name[1:-1].replace('""', '"') if re.fullmatch('".+"', name) else name or " "

    last = [(label(m[1]), m[2]) for m in map(_LAST_NUMBER.fullmatch, filled) if m]
    first = [(label(m[2]), m[1]) for m in map(_FIRST_NUMBER.fullmatch, filled) if m]
    if len(first) == len(filled) > len(last):
        last = first
    if len(last) == len(filled):
        names, numbers = [name for name, _ in last], [float(number) for _, number in last]
        if max(numbers) <= 0 or not all(map(float.is_integer, numbers)):
            return _pieces(names)
        if min(numbers) > 0 and numbers == sorted(numbers, reverse=True):
            return LabelSet((labels_of((*_FAIRSEQ, *names), 0),))
        start = int(min(numbers) == 1)  # Kaldi's recipes keep 0 for the blank
        names = ["<blank>"] * start + _in_order(zip(names, numbers, strict=True), start)
    elif odd := next((line for line in filled if len(line.split()) > 1), None):
        if 2 * len(last) > len(filled):
            odd = next(line for line in filled if not _LAST_NUMBER.fullmatch(line))
        cause = f"expected a label on each line, all with an id or all without: {odd[:40]!r}"
        raise InputError(path, cause, text.split("\n").index(odd) + 1)
    else:
        names = [label(line) for line in lines if line]
    # icefall's list ends in the disambiguation symbols of its lexicon.
    sizes = len(names), next((i for i, name in enumerate(names) if name == "#0"), len(names))
    return LabelSet(tuple(labels_of(tuple(names[:size])) for size in dict.fromkeys(sizes) if size))


def _yaml(text: str) -> Any:
    import yaml

    try:
        return yaml.load(text, yaml.BaseLoader)  # which leaves `n`, `1` and `~` as text
    except yaml.YAMLError as error:
        raise ValueError(f"this is not valid YAML: {' '.join(str(error).split())}") from None


@lru_cache(maxsize=4)
def _read(files: tuple[Path, ...], state: str) -> LabelSet:
    path, suffix = files[0], suffix_of(files[0])
    try:
        if suffix == ".model":
            return _sentencepiece(path)
        text = read_text(path)
        if suffix in (".yaml", ".yml"):
            return _structured(_yaml(text), {})
        if suffix != ".json" and not re.match(r'\s*[{[]\s*"[^\n]*"', text):
            return _listed(path, text)
        return _structured(_json(path, text), {each.name: _json(each) for each in files[1:]})
    except InputError:
        raise
    except (ValueError, RescoreError) as error:
        raise InputError(path, str(error)) from None
    except (TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it, or a tokeniser's file beside it, is not laid out as expected ({error!r})"
        raise InputError(path, cause) from None


def read_labels(files: tuple[Path, ...]) -> LabelSet:
    """The labels in `label_files`. They are read again only when one of those changes."""
    return _read(files, fingerprint(files))
