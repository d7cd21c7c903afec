"""The `rescore` command. It only parses, calls the API and prints.

Nearly everything is imported inside `main`, so that an early Ctrl-C gives no traceback.
"""

from __future__ import annotations

import os
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from types import ModuleType

    import typer

began = time.time()  # when the present command started


def build_app(package: ModuleType, words: Sequence[str], help: str | None) -> typer.Typer:
    """The commands in a package. Only the one that is asked for is imported, to start quickly."""
    import importlib
    import pkgutil

    import typer

    from rescore.cli.overwrites import checked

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
            app.command(name, cls=checked())(module.command)
    return app


def _run(words: list[str]) -> None:
    from prosody.errors import ProsodyError
    from rescore.cli import commands, messages
    from rescore.errors import RescoreError

    messages.log_to_stderr()
    if sum(word in ("-c", "--config") for word in words) > 1:
        messages.warn("only the last -c counts: give each of several jconfs with -C")
    summary = "The second pass for speech recognisers: better transcripts from word lattices."
    try:
        try:
            if words == ["--version"]:
                from importlib.metadata import version

                print("rescore", version("lattice-rescore"))
            else:
                build_app(commands, words, summary)(args=words, prog_name="rescore")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        messages.drop_standard_output()
        sys.exit(1)
    except (RescoreError, ProsodyError, OSError, MemoryError) as error:
        messages.report(error)
        sys.exit(2)


def _collect_less() -> None:
    """Imports make many objects and no garbage, and nothing need be collected at the exit."""
    import atexit
    import gc

    gc.set_threshold(30_000)
    atexit.register(gc.freeze)
    bytes(5 << 19)  # once glibc has freed a block this large, it keeps freed buffers for reuse


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Exit 0: all done; 1: some utterances failed; 2: bad usage or input."""
    global began
    began = time.time()
    # We spread work over processes; idle BLAS threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        if arguments is None:
            _collect_less()
            from rescore.cli.messages import name_standard_output

            name_standard_output()
        _run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        # Ctrl-C while an extension module loads comes out as another error.
        if not isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise
        sys.exit(130)
