"""`rescore live`."""

import json
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from rescore.cli.flags.audio import Pause
from rescore.cli.flags.decoder import DecoderFlags
from rescore.cli.flags.run import ModelFlags, grouped
from rescore.cli.live_view import View
from rescore.decoding.decoders import NO_CONFIG, load_rescorer, make_decoder
from rescore.decoding.endpointer import PAUSE
from rescore.errors import InputError, RescoreError
from rescore.io.names import recording_id
from rescore.live import sources
from rescore.live.events import Event, Final, Lost, Partial, to_dict
from rescore.live.own_input import follow
from rescore.live.session import Session

log = logging.getLogger(__name__)


@grouped
def command(
    settings: ModelFlags,
    engine: DecoderFlags,
    source: Annotated[
        str | None,
        Argument(metavar="[AUDIO|-]", help="A file, or - for a pipe. Default: the microphone."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object a line.")] = False,
    nbest: Annotated[int, Option(metavar="N", min=0, help="List N sentences in the JSON.")] = 0,
    speech_events: Annotated[
        bool, Option("--speech-events", help="Mark the start and end of speech in the JSON.")
    ] = False,
    pause: Pause = PAUSE,
    whole: Annotated[
        bool, Option("--whole", help="Decode segments once they end, just as transcribe does.")
    ] = False,
    save: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the lattices, for run and tune.")
    ] = None,
    speed: Annotated[
        float, Option(metavar="X", min=0, help="Of playing a file; 0 is as fast as possible.")
    ] = 1.0,
    rate: Annotated[int, Option(metavar="HZ", min=1, help="Of raw samples on a pipe.")] = 16000,
    channels: Annotated[int, Option(metavar="N", min=1, max=64, help="The same.")] = 1,
    channel: Annotated[
        str | None, Option(metavar="A|B|N", help="One channel of a file or pipe. Default: the mix.")
    ] = None,
    device: Annotated[
        str | None, Option(metavar="NAME", help="The microphone's number or name.")
    ] = None,
) -> None:
    """Recognise speech as it arrives, and print each sentence at its pause."""
    if channel and (source is None or channel.lower() in ("each", "all")):
        raise RescoreError("live takes one --channel of a file or a pipe; transcribe takes each")
    if speech_events and not as_json:
        raise RescoreError("--speech-events are lines of JSON: add --json")
    rescorer = load_rescorer(engine.apply(settings.to_config(None if engine.given else NO_CONFIG)))
    decoder = make_decoder(rescorer.config.decoder)
    marked = any(part.type == "boundary" for part in rescorer.config.components.values())
    view = (
        None
        if as_json
        else View(sys.stdout, boundaries=marked, colour="NO_COLOR" not in os.environ)
    )
    with ExitStack() as stack:
        stopped = stack.enter_context(_interruptible())
        if decoder.has_own_input:
            if source or save or speech_events:
                raise RescoreError(
                    f"{decoder.name} listens by itself, so it takes no AUDIO, --save or "
                    "--speech-events (to send audio to Julius, give the decoder its adinnet port)"
                )
            events = follow(decoder, rescorer, nbest, stopped)
        else:
            name = "live"
            if source is None:
                audio = sources.from_microphone(device, stopped)
            elif source == "-" or Path(source).is_fifo():
                descriptor = sys.stdin.fileno() if source == "-" else _opened(source, stack)
                audio = sources.from_pipe(descriptor, source, rate, channels, stopped, channel)
            else:
                audio = sources.from_file(Path(source), decoder.rate, speed, stopped, channel)
                name = recording_id(Path(source))
            session = Session(
                rescorer,
                rate=audio.rate,
                name=name,
                pause=pause,
                nbest=nbest,
                whole=whole,
                save=save,
                speech_events=speech_events,
                decoder=stack.enter_context(decoder),
            )
            log.info("listening; Ctrl-C ends the last segment and stops")
            events = session.run(audio.chunks)
        if not _show(events, view):
            raise Exit(1)


def _opened(path: str, stack: ExitStack) -> int:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from None
    stack.callback(os.close, descriptor)
    return descriptor


@contextmanager
def _interruptible() -> Iterator[Callable[[], bool]]:
    """Make the first Ctrl-C, or SIGTERM, a request to stop. A second one ends us at once."""
    asked: list[int] = []

    def ask(number: int, _: object) -> None:
        if asked:
            raise KeyboardInterrupt
        asked.append(number)

    before = {number: signal.signal(number, ask) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: bool(asked)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _show(events: Iterator[Event], view: View | None) -> bool:
    """Print the events. Returns whether nothing was lost."""
    complete, heard = True, False
    for event in events:
        heard = True
        if view is None:
            print(json.dumps(to_dict(event), ensure_ascii=False), flush=True)
        elif isinstance(event, Partial):
            view.partial(event)
        elif isinstance(event, Final):
            view.final(event)
        else:
            view.clear()
        if isinstance(event, Lost):
            complete = False
            span = "" if event.start is None else f" from {event.start:.2f} s to {event.end:.2f} s"
            log.error("speech was lost%s: %s", span, event.cause)
        elif isinstance(event, Final):
            for warning in event.result.warnings:
                log.warning("%s: %s", event.result.id, warning)
    if not heard:
        log.warning("no speech was heard")
    return complete
