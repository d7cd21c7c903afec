"""Reading a Julius configuration, so that its options can be changed and its models found."""

from __future__ import annotations

import codecs
import os
import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from decoder_bridge.base import files_at
from decoder_bridge.errors import SetupError

_TOKEN = re.compile(r"""(?:\\.|"[^"]*"?|'[^']*'?|[^\s#"'\\])+|#.*""", re.ASCII)
_QUOTED = re.compile(r"""\\(.)|"([^"]*)"?|'([^']*)'?""")
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|\((\w+)\)|(\w+))")
_OPTION = re.compile(r"-([A-Za-z].*|1pass|48)")
_NAME_OTHER_FILES = {"-gramlist", "-wlist", "-dnnconf"}
# Of these, Julius takes only the last that is given.
_ONE_FILE = {"-h", "-hlist", "-v", "-d", "-nlr", "-nrl", "-dfa", "-cmnload", "-ssload", "-gmm"}
_PATHS = _NAME_OTHER_FILES | _ONE_FILE | {
    "-C", "-gram", "-w", "-hgs", "-gshmm", "-htkconf", "-adddict", "-plugindir",
}  # fmt: skip
_SCRIPT_ARGUMENTS = ("$*", "$@", "%*")  # at the end of a line that is copied from a script
_TYPED = "julius's options"  # the origin of those that are in no file
_LFS_POINTER = b"version https://git-lfs"


class Option(NamedTuple):
    """One option with its arguments, and where it was read, as `file:line`."""

    name: str
    values: tuple[str, ...] = ()
    origin: str = ""


def is_jconf(text: str) -> bool:
    """Whether a configuration is Julius's: it begins with an option, as no YAML mapping does."""
    words = (word for line in text.splitlines() for word in line.partition("#")[0].split()[:1])
    return bool(_OPTION.fullmatch(next(words, "")))


def read_jconf(path: Path, including: tuple[Path, ...] = ()) -> list[Option]:
    """A jconf's options in order, with every path absolute.

    Each `-C` is followed by the options of the file that it names.
    """
    path = Path(os.path.abspath(path))
    if path.resolve() in including:
        raise SetupError(f"{path}: this jconf includes itself")
    return _options(_tokens(path), path.parent, (*including, path.resolve()))


def read_arguments(
    arguments: str | Sequence[str | int | float], folder: Path
) -> tuple[str | None, list[Option]]:
    """The program, if it is named, and the options of a command line that is run in `folder`."""
    if isinstance(arguments, str):
        line = arguments.replace("\\\n", " ")
        line = line.replace("\\", "/") if os.name == "nt" else line
        words = [word for part in line.splitlines() for word in _split(part, _TYPED)]
    else:
        words = list(map(str, arguments))
    words = [os.path.expanduser(word) for word in words if word not in _SCRIPT_ARGUMENTS]
    program = words.pop(0) if words and not words[0].startswith("-") else None
    return program, _options(((_TYPED, word) for word in words), folder.absolute(), ())


def absolute_arguments(
    arguments: str | Sequence[str | int | float], folder: Path
) -> tuple[str | None, list[str]]:
    """A command line's program and its other words, such that they can be run in any folder."""
    program, options = read_arguments(arguments, folder)
    if program and os.path.dirname(program):
        program = os.path.abspath(folder / program)
    return program, [x for o in options if o.origin == _TYPED for x in (o.name, *o.values)]


def _options(
    tokens: Iterable[tuple[str, str]], folder: Path, including: tuple[Path, ...]
) -> list[Option]:
    options: list[Option] = []
    for origin, token in tokens:
        if _OPTION.fullmatch(token):
            options.append(Option(token, (), origin))
        elif not options:
            raise SetupError(f"{origin}: expected an option of Julius, such as -h, not {token!r}")
        else:
            name, values, origin = options.pop()
            if name in _PATHS:
                parts = token.split(",") if name == "-gram" else [token]
                token = ",".join(str(folder / part) for part in parts)
            options.append(Option(name, (*values, token), origin))
    flat = []
    for option in options:
        if option.name in _PATHS and not option.values:
            raise SetupError(f"{option.origin}: {option.name} needs a file")
        flat.append(option)
        if option.name == "-C":
            flat += read_jconf(Path(option.values[0]), including)
    return flat


def in_force(options: Sequence[Option]) -> list[Option]:
    """The options without the models that later ones replace, which then need not exist.

    Julius would let `-d` win over a later `-nlr` or `-nrl`, in silence. Here the later one wins.
    """
    kept: list[Option] = []
    section = 0  # where the latest -AM or -LM begins: each has its own files
    for option in options:
        if option.name in ("-AM", "-AM_GMM", "-LM"):
            section = len(kept)
        elif option.name in _ONE_FILE:
            others = {"-d": ("-nlr", "-nrl"), "-nlr": ("-d",), "-nrl": ("-d",)}.get(option.name, ())
            kept[section:] = [o for o in kept[section:] if o.name not in (option.name, *others)]
        kept.append(option)
    return kept


def last(options: Sequence[Option], *names: str) -> Option | None:
    """The last of the options that has one of these names, and a value."""
    return next((o for o in reversed(options) if o.name in names and o.values), None)


def numbers(option: Option, count: int) -> list[float]:
    """An option's values."""
    try:
        return [float(option.values[i]) for i in range(count)]
    except (ValueError, IndexError):
        raise SetupError(f"{option.origin}: {option.name} takes {count} number(s)") from None


def sampling_rate(options: Sequence[Option]) -> int:
    """The rate that Julius will ask for: that of its options, HTK's config or the binary model."""
    options = [each for option in options for each in (option, *_feature_options(option))]
    if stated := last(options, "-smpFreq", "-smpPeriod"):
        (value,) = numbers(stated, 1)
        return int(value if stated.name == "-smpFreq" else 1e7 / max(value, 1))
    if config := last(options, "-htkconf"):
        period = re.findall(rb"(?m)^[ \t]*SOURCERATE[ \t=]+([1-9]\d*)", _head(config.values[0]))
        return int(1e7 / int(period[-1])) if period else 16000
    if (model := last(options, "-h")) and not last(options, "-dnnconf"):
        embedded = re.match(rb"(?s)JBINHMMV2\0[_A-Z]*_P[_A-Z]*\0..(.{16})", _head(model.values[0]))
        if embedded:
            period_32, rate_32, _, rate_64 = struct.unpack(">4i", embedded[1])
            return int(rate_32 if period_32 else rate_64)
    return 16000


def _feature_options(option: Option) -> list[Option]:
    """The options that a `-dnnconf` file holds on its line `feature_options`."""
    if option.name != "-dnnconf":
        return []
    path = Path(option.values[0])
    tokens = list(_tokens(path))
    lines = {origin for origin, token in tokens if token == "feature_options"}
    given = [item for item in tokens if item[0] in lines and item[1] != "feature_options"]
    return _options(given, path.parent, ())


def model_files(options: Iterable[Option]) -> Iterator[Path]:
    """The files that these options make Julius read."""
    for name, values, origin in options:
        if name == "-gram":
            for prefix in values[0].split(","):
                yield from _grammar(Path(prefix))
        elif name in _PATHS:
            path = Path(values[0])
            if not path.exists():
                raise SetupError(f"{origin}: {name} names {path}, which does not exist")
            files = files_at(path)
            for _, token in _tokens(path) if name in _NAME_OTHER_FILES else ():
                named = path.parent / token
                files += [named] if os.path.isfile(named) else _grammar(named)
            for file in files:
                if _head(file).startswith(_LFS_POINTER):
                    cause = "is a Git LFS pointer, not the model: run git lfs pull there"
                    raise SetupError(f"{origin}: {file} {cause}")
            yield from files


def _head(path: Path | str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(1 << 16)
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None


def _grammar(prefix: Path) -> list[Path]:
    return [path for end in (".dfa", ".dict") if (path := Path(f"{prefix}{end}")).is_file()]


def _tokens(path: Path) -> Iterator[tuple[str, str]]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    # Words in a jconf must reach Julius in the dictionary's encoding, so bytes are kept as such.
    for number, raw in enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(), 1):
        origin = f"{path}:{number}"
        yield from ((origin, token) for token in _split(os.fsdecode(raw), origin))


def _split(line: str, origin: str) -> Iterator[str]:
    for token in _TOKEN.findall(line.replace("\u3000", " ").replace("\xa0", " ")):
        if not token.startswith("#"):
            yield _expanded(_QUOTED.sub(lambda match: "".join(match.groups("")), token), origin)


def _expanded(token: str, origin: str) -> str:
    try:
        return _VARIABLE.sub(lambda match: os.environ["".join(match.groups(""))], token)
    except KeyError as error:
        raise SetupError(f"{origin}: the environment variable {error} is not set") from None
