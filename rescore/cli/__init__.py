"""The `rescore` command. It only parses, calls the API and prints."""

from __future__ import annotations

import importlib
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from types import ModuleType

import typer

from prosody.errors import ProsodyError
from rescore.cli import commands
from rescore.errors import RescoreError


def build_app(package: ModuleType, words: Sequence[str], help: str | None) -> typer.Typer:
    """The commands in a package. Only the one that is asked for is imported, to start quickly."""
    app = typer.Typer(
        help=help,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(lambda: None)  # keeps a lone command a subcommand
    found = {info.name.replace("_", "-"): info for info in pkgutil.iter_modules(package.__path__)}
    for name in words[:1] if words and words[0] in found else found:
        module = importlib.import_module(f"{package.__name__}.{found[name].name}")
        if found[name].ispkg:
            app.add_typer(build_app(module, words[1:], module.__doc__), name=name)
        else:
            app.command(name)(module.command)
    return app


class _Messages(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        kind = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return kind + record.getMessage()


def _log_to_stderr() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Messages())
    for package in ("rescore", "prosody", "decoder_bridge"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Exit 0: all done; 1: some utterances failed; 2: bad usage or input."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    # We spread work over processes; idle BLAS threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    _log_to_stderr()
    if words == ["--version"]:
        from importlib.metadata import version

        print("rescore", version("lattice-rescore"))
        return
    summary = "The second pass for speech recognisers: better transcripts from word lattices."
    try:
        build_app(commands, words, summary)(args=words, prog_name="rescore")
    except (RescoreError, ProsodyError) as error:
        logging.getLogger("rescore").error("%s", error)
        sys.exit(2)
