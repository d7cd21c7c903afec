"""Writing files that appear whole or not at all."""

from __future__ import annotations

import io
import os
import re
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, TextIO

from rescore.errors import RescoreError
from rescore.io.locking import locked
from rescore.io.names import suffix_of
from rescore.io.reading import PathLike

_FORMAT_SUFFIXES = re.compile(
    r"\.(csv|tsv|xlsx?|ods|jsonl?|ya?ml|xml|html?|docx?|pdf|png|svg|jpe?g|dot|zip|tar|np[yz]|mat"
    r"|slf|lat|ark|ctm|stm|trn|mlf|lab|srt|vtt|textgrid|pitch|pitchtier|arpa|bingram|mix"
    r"|safetensors|onnx|pt|wave?|flac|mp[34]|ogg|opus|m4a|webm|aiff?|sph)"
)
_LEVELS = {"gz": 6, "bz2": 9, "xz": 2, "zst": 3}


def _compressed(raw: BinaryIO, suffix: str, stack: ExitStack) -> BinaryIO:
    if (format := suffix[1:].lower()) not in _LEVELS:
        return raw
    from xopen import xopen

    return stack.enter_context(xopen(raw, "wb", _LEVELS[format], threads=0, format=format))


def check_name(path: PathLike, content: str, *suffixes: str) -> None:
    """Refuse to write a file under a folder's name, or under that of another known format.

    Args:
        content: What would be written, for the message.
        suffixes: Those that suit it, the usual one first.
    """
    if os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)):
        raise RescoreError(f"{path}: is a folder: give the name of a file")
    if (suffix := suffix_of(path)) not in suffixes and _FORMAT_SUFFIXES.fullmatch(suffix):
        raise RescoreError(
            f"{path}: the output is {content}, not {suffix}: end its name in {suffixes[0]}"
        )


def hidden_beside(path: Path, suffix: str) -> Path:
    """The name of a file of ours that goes with this one. It is the same in every run."""
    name = os.fsencode(path.name)
    short = path.name if len(name) < 200 else f"{path.name[:40]}.{zlib.crc32(name):08x}"
    return path.parent / f".{short}.{suffix}"


@contextmanager
def sole_writer(output: PathLike, since: float | None = None, part: str = "") -> Iterator[None]:
    """Refuse at once if another run is writing this file or folder, and keep others out.

    Args:
        output: Standard output, a device and a pipe may be shared.
        since: When this command began, by `time.time()`. A file written since then is refused
            too: it is the work of a short run that was started beside this one.
        part: Runs that name different parts, as shards of one folder do, may write together.
    """
    if is_stream(output):
        yield
        return
    final = Path(os.path.realpath(output))
    refusal = RescoreError(f"{output}: another run is writing it: give each its own")
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(hidden_beside(final, f"{part}lock"), 0))
        except TimeoutError:
            raise refusal from None
        if since is not None and final.is_file():
            found = final.stat()
            if found.st_size and since < found.st_ctime <= time.time():
                raise refusal
        yield


def is_stream(path: PathLike) -> bool:
    """Whether this is `-`, a device or a pipe, which is written to and never replaced."""
    return os.fspath(path) == "-" or (
        os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    )


def _keep_permissions(old: Path, descriptor: int) -> None:
    with suppress(OSError):  # there is no old file, or the file system has no modes
        found = old.stat()
        for owner in (-1, found.st_uid):  # only root may give a file away
            with suppress(OSError, AttributeError):
                os.fchown(descriptor, owner, found.st_gid)
        os.chmod(descriptor, found.st_mode & 0o777)


@contextmanager
def _replacing(final: Path) -> Iterator[BinaryIO]:
    with suppress(FileExistsError):  # a file is in the way, which opening says more clearly
        final.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        # The first name that no live process holds: what a killed run left there is removed.
        for number in count():
            temporary = hidden_beside(final, f"partial{number or ''}")
            with suppress(TimeoutError, FileExistsError):
                if stack.enter_context(locked(Path(f"{temporary}.lock"), 0)):
                    temporary.unlink(missing_ok=True)
                file = stack.enter_context(open(temporary, "xb"))
                break
        try:
            with file:  # closing shows a network disk's errors, so it comes before the renaming
                _keep_permissions(final, file.fileno())
                yield file
            os.replace(temporary, final)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise


@contextmanager
def _standard_output() -> Iterator[BinaryIO]:
    try:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except OSError:
        try:
            sys.stdout.flush()
        except OSError:  # Python would try again on exit, and print a traceback
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise


@contextmanager
def write_binary(path: PathLike) -> Iterator[BinaryIO]:
    """Write a file under a temporary name, and rename it once the block ends without an error.

    `.gz`, `.bz2`, `.xz` and `.zst` are compressed, missing folders are made, and `-` is standard
    output. A file that is replaced keeps its permissions.
    """
    name = os.fspath(path)
    try:
        with ExitStack() as stack:
            if name == "-":
                raw = stack.enter_context(_standard_output())
            elif is_stream(path) or os.path.isdir(path) or name.endswith(os.sep):
                raw = stack.enter_context(open(path, "wb"))  # which refuses a folder
            else:
                raw = stack.enter_context(_replacing(Path(os.path.realpath(path))))
            yield _compressed(raw, Path(path).suffix, stack)
    except BrokenPipeError:
        raise
    except OSError as error:
        where = "standard output" if name == "-" else name
        raise RescoreError(f"{where}: cannot be written: {error.strerror or error}") from error


class _Text(io.TextIOWrapper):
    def close(self) -> None:
        """Leave the binary file, which may be standard output, open."""


@contextmanager
def write_text(path: PathLike, encoding: str = "utf-8") -> Iterator[TextIO]:
    """`write_binary` for text, with LF line ends."""
    with write_binary(path) as raw:
        yield _Text(raw, encoding, newline="\n", write_through=True)
