"""Child processes that cannot hang us and do not outlive us.

Signal handlers and `atexit` do not run on SIGKILL. So the children join the process group of a
small watchdog, which waits on a pipe that only we hold. However we end, the pipe closes, and the
watchdog removes the scratch folder and kills the group, grandchildren included. Being outside
the terminal's group, the children never see Ctrl-C: live recognition can finish its last segment.
Windows has no such groups; there, children are ended by `close` and at a normal exit.
"""

from __future__ import annotations

import errno
import io
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from decoder_bridge.errors import BridgeError, DecodeError, SetupError

START_SECONDS = 900.0
_POSIX = os.name == "posix"
_WATCHDOG = """
import os, sys
os.read(0, 1)
import shutil
shutil.rmtree(sys.argv[1], ignore_errors=True)
os.killpg(0, 9)
"""
_LAST_BYTES = 2000
_LAST_LINES = 6
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_FIND_ROOM = "free some space, or set TMPDIR to another folder"
_SPARE_BYTES = 1 << 14


class _Group:
    """A scratch folder, a watchdog, and the processes under it."""

    def __init__(self) -> None:
        self.owner = os.getpid()
        self.folder = Path(tempfile.mkdtemp(prefix="rescore-"))
        self.processes: list[subprocess.Popen[bytes]] = []
        self.id: int | None = None
        if _POSIX:
            watchdog = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _WATCHDOG, self.folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
            self.processes.append(watchdog)
            self.id = watchdog.pid

    def kill(self) -> None:
        # The watchdog is reaped only in `end`, so the group's number cannot be another's yet.
        with suppress(OSError):
            if self.id is not None:
                os.killpg(self.id, signal.SIGKILL)
            else:
                for process in self.processes:
                    process.kill()

    def end(self) -> None:
        if os.getpid() == self.owner:
            self.kill()
            for process in self.processes:
                process.wait()
            shutil.rmtree(self.folder, ignore_errors=True)
        for process in self.processes:
            for pipe in filter(None, (process.stdin, process.stdout)):
                # The raw file, as the buffer's lock may be held by a thread that a fork lost.
                with suppress(OSError):
                    cast(io.BufferedReader, pipe).raw.close()


class ProcessScope:
    """Where one decoder runs: at most one long-lived `server`, and programs that run once."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.server: subprocess.Popen[bytes] | None = None
        self._group: _Group | None = None
        self._printed = b""

    @property
    def folder(self) -> Path:
        """A scratch folder, which lasts until `close`."""
        return self._open().folder

    def close_if_dead(self) -> None:
        """Forget a server that died while idle, so that it costs no utterance."""
        if self.server and self.server.poll() is not None:
            self.close()

    def serve(self, command: Sequence[str]) -> None:
        """Start the server. Talk to it with `send` and `receive`, inside `watch`."""
        self.server = self._spawn(command, subprocess.PIPE, subprocess.PIPE, None)

    def send(self, data: bytes) -> None:
        assert self.server and self.server.stdin
        self.server.stdin.write(data)
        self.server.stdin.flush()

    def receive(self, last_line: bytes | None = None) -> bytes:
        """The server's next line, or all its lines up to `last_line`."""
        assert self.server and self.server.stdout
        lines = []
        for line in self.server.stdout:
            lines.append(line)
            if line.endswith(b"\n") and last_line in (None, line.rstrip(b"\r\n")):
                return b"".join(lines)
        self._printed = b"".join(lines[-50:])
        raise _Ended(self.server)

    def run(self, command: Sequence[str], cwd: Path | None = None) -> bytes:
        """Run a program to its end, inside `watch`, and return its standard output."""
        # A file and not a pipe, which a grandchild that stays behind would hold open.
        with open(self.folder / "stdout", "w+b") as output:
            process = self._spawn(command, subprocess.DEVNULL, output, cwd)
            process.wait()
            self._open().processes.remove(process)
        printed = self.read(self.folder / "stdout")
        self._printed = printed[-_LAST_BYTES:]
        if process.returncode:
            raise _Ended(process)
        return printed

    def read(self, path: Path) -> bytes:
        """A scratch file that a child has written, inside `watch`.

        Decoders do not check their writes. So a file that could not grow counts as cut off.
        """
        data = path.read_bytes()
        _check_room(path)
        return data

    @contextmanager
    def watch(self, seconds: float, error: type[BridgeError] = DecodeError) -> Iterator[None]:
        """Raise `error` if a child dies in the block, or if it takes too long or the disk fills.

        Any exception closes the scope, since a server left in mid-answer is of no more use.
        """
        try:
            with self._watch(seconds, error):
                yield
        except OSError as fault:
            self.close()
            place = f"the scratch folder in {tempfile.gettempdir()}"
            state = "has no room" if fault.errno in _NO_ROOM else "cannot be used"
            raise error(f"{place} {state} ({fault.strerror or fault}): {_FIND_ROOM}") from None

    @contextmanager
    def _watch(self, seconds: float, error: type[BridgeError]) -> Iterator[None]:
        group = self._open()
        (group.folder / "stderr").write_bytes(b"")
        self._printed = b""
        hung = threading.Event()

        def give_up() -> None:
            hung.set()
            group.kill()

        timer = threading.Timer(seconds, give_up)
        timer.daemon = True
        timer.start()
        try:
            try:
                yield
            finally:
                timer.cancel()
                timer.join()
        except (_Ended, BrokenPipeError) as ended:
            for path in filter(Path.is_file, group.folder.rglob("*")):
                _check_room(path)
            process = ended.process if isinstance(ended, _Ended) else self.server
            cause = f"gave no answer in {seconds:.3g} s" if hung.is_set() else _exit_cause(process)
            message = f"{self.name} {cause}{self.last_output()}"
            self.close()
            raise error(message) from None
        except BaseException:
            self.close()
            raise
        if hung.is_set():  # the answer came at the last moment
            self.close()

    def last_output(self) -> str:
        """The end of what the children printed under the latest `watch`, as a clause."""
        with open(self.folder / "stderr", "rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _LAST_BYTES))
            streams = (self._printed, log.read())
        lines = [line for stream in streams for line in _readable(stream)[-_LAST_LINES:]]
        return "".join(["; its last output:", *(f"\n    {x}" for x in lines)]) if lines else ""

    def close(self) -> None:
        if self._group is not None:
            self._end()
            _OPEN.discard(self)
        self._group = self.server = None

    def _open(self) -> _Group:
        if self._group is None:
            try:
                self._group = _Group()
            except OSError as error:
                raise SetupError(f"no scratch folder can be made ({error}): {_FIND_ROOM}") from None
            self._end = weakref.finalize(self, self._group.end)
            _OPEN.add(self)
        return self._group

    def _spawn(
        self,
        command: Sequence[str],
        stdin: int,
        stdout: int | IO[bytes],
        cwd: Path | None,
    ) -> subprocess.Popen[bytes]:
        group = self._open()
        try:
            with open(group.folder / "stderr", "ab") as log:
                process = subprocess.Popen(
                    command,
                    stdin=stdin,
                    stdout=stdout,
                    stderr=log,
                    cwd=cwd,
                    process_group=group.id,
                )
        except (OSError, ValueError) as error:
            raise SetupError(f"{command[0]} cannot be run: {error}") from None
        group.processes.append(process)
        return process


class _Ended(Exception):
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self.process = process


def _check_room(path: Path) -> None:
    """Raise the OSError that more writing to this file would meet."""
    with suppress(PermissionError), open(path, "ab") as file:
        size = file.tell()
        file.write(bytes(_SPARE_BYTES))
        file.flush()
        file.truncate(size)


def _exit_cause(process: subprocess.Popen[bytes] | None) -> str:
    try:
        status = process.wait(2) if process else 0
    except subprocess.TimeoutExpired:
        return "closed its output"
    if status < 0:
        return f"crashed ({signal.strsignal(-status) or f'signal {-status}'})"
    return f"stopped with exit status {status}"


def _readable(printed: bytes) -> list[str]:
    """Lines for a message, without progress dots, prompts and terminal controls."""
    text = printed.decode(errors="backslashreplace").replace("enter filename->", "")
    text = re.sub(r"\.{4,}|[\x00-\x08\x0e-\x1f\x7f]", "", text)
    return [line.strip()[:300] for line in text.splitlines() if line.strip(" .\t")]


_OPEN: weakref.WeakSet[ProcessScope] = weakref.WeakSet()


def _close_in_child() -> None:
    """A forked copy of us must neither share the children nor hold the watchdog's pipe open."""
    for scope in list(_OPEN):
        scope.close()


if _POSIX:
    os.register_at_fork(after_in_child=_close_in_child)
