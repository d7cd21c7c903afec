"""Reading a Julius configuration, so that its options can be changed and its models found."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from decoder_bridge.base import files_at
from decoder_bridge.errors import SetupError

_TOKEN = re.compile(r"""(?:\\.|"[^"]*"?|'[^']*'?|[^\s#"'\\])+|#.*""", re.ASCII)
_QUOTED = re.compile(r"""\\(.)|"([^"]*)"?|'([^']*)'?""")
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|\((\w+)\)|(\w+))")
_OPTION = re.compile(r"-([A-Za-z].*|1pass|48)")
_NAME_OTHER_FILES = {"-gramlist", "-wlist", "-dnnconf"}
_PATHS = _NAME_OTHER_FILES | {
    "-C", "-h", "-hlist", "-v", "-d", "-nlr", "-nrl", "-dfa", "-gram", "-w", "-hgs", "-gshmm",
    "-cmnload", "-ssload", "-gmm", "-htkconf", "-adddict", "-plugindir",
}  # fmt: skip


class Option(NamedTuple):
    """One option with its arguments, and where it was read, as `file:line`."""

    name: str
    values: tuple[str, ...] = ()
    origin: str = ""


def read_jconf(path: Path, including: tuple[Path, ...] = ()) -> list[Option]:
    """A jconf's options in order, with those that it includes, and with every path absolute."""
    path = Path(os.path.abspath(path))
    if path.resolve() in including:
        raise SetupError(f"{path}: this jconf includes itself")
    options: list[Option] = []
    for origin, token in _tokens(path):
        if _OPTION.fullmatch(token):
            options.append(Option(token, (), origin))
        elif not options:
            raise SetupError(f"{origin}: expected an option of Julius, such as -h, not {token!r}")
        else:
            name, values, origin = options.pop()
            if name in _PATHS:
                parts = token.split(",") if name == "-gram" else [token]
                token = ",".join(str(path.parent / part) for part in parts)
            options.append(Option(name, (*values, token), origin))
    flat = []
    for option in options:
        if option.name == "-C" and option.values:
            flat += read_jconf(Path(option.values[0]), (*including, path.resolve()))
        else:
            flat.append(option)
    return flat


def model_files(options: list[Option]) -> Iterator[Path]:
    """The files that these options make Julius read."""
    for name, values, origin in options:
        if name == "-gram" and values:
            for prefix in values[0].split(","):
                yield from _grammar(Path(prefix))
        elif name in _PATHS and values:
            path = Path(values[0])
            if not path.exists():
                raise SetupError(f"{origin}: {name} names {path}, which does not exist")
            yield from files_at(path)
            for _, token in _tokens(path) if name in _NAME_OTHER_FILES else ():
                named = path.parent / token
                yield from [named] if named.is_file() else _grammar(named)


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
        line = os.fsdecode(raw).replace("\u3000", " ").replace("\xa0", " ")
        for token in _TOKEN.findall(line):
            if not token.startswith("#"):
                plain = _QUOTED.sub(lambda match: "".join(match.groups("")), token)
                yield origin, _expanded(plain, origin)


def _expanded(token: str, origin: str) -> str:
    try:
        return _VARIABLE.sub(lambda match: os.environ["".join(match.groups(""))], token)
    except KeyError as error:
        raise SetupError(f"{origin}: the environment variable {error} is not set") from None
