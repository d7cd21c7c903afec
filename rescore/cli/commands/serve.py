"""`rescore serve`."""

import logging
import signal
import time
from contextlib import suppress
from typing import Annotated

from typer import Option

from rescore.cli.flags.audio import Pause
from rescore.cli.flags.decoder import DecoderFlags
from rescore.cli.flags.run import ModelFlags, grouped
from rescore.decoding.decoders import NO_CONFIG
from rescore.decoding.endpointer import PAUSE
from rescore.live.server.server import MAX_DURATION, MAX_UPLOAD, Server

log = logging.getLogger(__name__)

_SIGNALS = signal.SIGINT, signal.SIGTERM


@grouped
def command(
    settings: ModelFlags,
    engine: DecoderFlags,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Any but a loopback address needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 2700,
    token: Annotated[
        str | None,
        Option(metavar="TEXT", envvar="RESCORE_TOKEN", help="What clients must show."),
    ] = None,
    origin: Annotated[
        list[str] | None,
        Option(metavar="URL", help="Another site whose pages may connect. Can be repeated."),
    ] = None,
    rate: Annotated[int, Option(metavar="HZ", help="For clients that state none.")] = 8000,
    pause: Pause = PAUSE,
    max_connections: Annotated[int, Option(metavar="N", help="Streams and uploads at once.")] = 8,
    max_upload: Annotated[float, Option(metavar="MB", help="The largest file.")] = MAX_UPLOAD,
    max_duration: Annotated[
        float, Option(metavar="MINUTES", help="The longest file.")
    ] = MAX_DURATION,
) -> None:
    """Serve a page to talk to, vosk-server's protocol and OpenAI's transcription route."""
    with Server(
        engine.apply(settings.to_config(None if engine.given else NO_CONFIG)),
        host=host,
        port=port,
        token=token,
        origins=origin or (),
        rate=rate,
        pause=pause,
        max_connections=max_connections,
        max_upload=max_upload,
        max_duration=max_duration,
    ) as server:
        with suppress(KeyboardInterrupt):
            for number in _SIGNALS:
                signal.signal(number, signal.default_int_handler)
            query = "?token=TOKEN" if token else ""
            log.info("listening on ws://%s/%s", server.address, query)
            log.info("the page is at http://%s/%s", server.address, query)
            log.info("OpenAI's clients take the base URL http://%s/v1", server.address)
            while True:
                time.sleep(0.5)  # a signal that lands on another thread does not wake this one
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        log.info("finishing the last segments; Ctrl-C again stops at once")
