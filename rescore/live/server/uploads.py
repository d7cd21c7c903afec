"""Receiving a form with an audio file, within the server's limits."""

from __future__ import annotations

import asyncio
import io
import logging
import re
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import BinaryIO

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError

from prosody.audio import duration
from prosody.errors import AudioError
from rescore.live.heap import trim_heap
from rescore.live.server import service
from rescore.live.server.advice import warnings_to
from rescore.live.server.refusal import Refusal
from rescore.live.server.service import SERVICE, Client

log = logging.getLogger(__name__)

_FIELD_BYTES, _MOST_FIELDS = 1 << 19, 2000  # of all but the file
_SLOWEST = 4000  # bytes a second, so that a trickle cannot keep a place for ever
_BLOCK = 1 << 18
_SUFFIX = re.compile(r"\.\w{1,8}\Z", re.ASCII)
_FORM = "send multipart/form-data with the audio as 'file', as curl -F file=@talk.wav does"


@dataclass
class Upload:
    """A file that has come whole and is audio, and the other fields of its form.

    Attributes:
        path: Where it lies. Of the client's name for it, this has only a plain suffix.
        name: What messages call it.
        warnings: What the client should be told.
    """

    request: web.Request
    client: Client
    path: Path
    name: str = ""
    seconds: float = 0.0
    fields: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def value(self, key: str) -> str:
        return self.fields.get(key, [""])[-1].strip()

    def warn(self, warning: str) -> None:
        if warning not in self.warnings and len(self.warnings) < 20:
            log.warning("%s: %s", self.client.name, warning)
            self.warnings.append(warning)

    def named(self, message: object) -> str:
        """A message with the client's name for the file in place of ours."""
        return str(message).replace(str(self.path), self.name)

    def check_wanted(self) -> None:
        """Raise a Refusal if the client has gone or the server is stopping. For any thread."""
        if self.request.transport is None:
            raise Refusal(HTTPStatus.BAD_REQUEST, "the client left before its answer")
        if self.request.app[SERVICE].out_of_time:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the server is stopping")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Keep what the audio readers say on this thread, such as that the file is cut short."""
        try:
            with warnings_to(lambda warning: self.warn(self.named(warning))):
                yield
        except AudioError as error:
            raise Refusal(HTTPStatus.BAD_REQUEST, self.named(error), "file") from None


@asynccontextmanager
async def received(request: web.Request) -> AsyncIterator[Upload]:
    """Take one of the clients' places, and keep the file for as long as the block lasts."""
    shared = request.app[SERVICE]
    if (request.content_length or 0) > 1e6 * shared.max_upload + _FIELD_BYTES:
        raise _too_large(shared.max_upload)
    if request.content_type != "multipart/form-data":
        raise Refusal(HTTPStatus.BAD_REQUEST, _FORM, "file")
    with shared.place() as client, tempfile.TemporaryDirectory(prefix="rescore-") as folder:
        upload = Upload(request, client, Path(folder, "upload"))
        await _until_stopped(upload)
        await client.call(_measure, upload, shared.max_duration)
        log.info("%s: %r from %s, %.1f s", client.name, upload.name, request.remote, upload.seconds)
        try:
            yield upload
        finally:
            await client.call(trim_heap)


def _too_large(megabytes: float) -> Refusal:
    cause = f"the file is over the limit of {megabytes:g} MB (--max-upload): compress or split it"
    return Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, cause, "file")


def _measure(upload: Upload, minutes: float) -> None:
    with upload.reading():
        upload.seconds = duration(upload.path, 60 * minutes)
    if upload.seconds > 60 * minutes:
        cause = f"{upload.name} is over the limit of {minutes:g} minutes (--max-duration): split it"
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, cause, "file")


async def _until_stopped(upload: Upload) -> None:
    receiving = asyncio.create_task(_receive(upload))
    try:
        while not (await asyncio.wait([receiving], timeout=0.5))[0]:
            upload.check_wanted()
        receiving.result()
    except TimeoutError:
        cause = "the upload stalled, or came too slowly"
        raise Refusal(HTTPStatus.REQUEST_TIMEOUT, cause) from None
    except ConnectionError:
        raise Refusal(HTTPStatus.BAD_REQUEST, "the client left during its upload") from None
    except OSError as error:
        cause = f"the upload cannot be kept in the server's TMPDIR: {error.strerror}"
        raise Refusal(HTTPStatus.INSUFFICIENT_STORAGE, cause) from None
    except (ValueError, AssertionError, HttpProcessingError, web.RequestPayloadError) as error:
        cause = f"the form is cut short or malformed ({error!s:.80}): {_FORM}"
        raise Refusal(HTTPStatus.BAD_REQUEST, cause) from None
    finally:
        receiving.cancel()
        await asyncio.gather(receiving, return_exceptions=True)


async def _receive(upload: Upload) -> None:
    clock, megabytes = asyncio.get_running_loop().time, upload.request.app[SERVICE].max_upload
    began, sizes = clock(), {"file": 0, "fields": 0}

    async def copy(part: BodyPartReader, to: BinaryIO, kind: str) -> None:
        while data := await part.read_chunk(_BLOCK):
            sizes[kind] += len(data)
            if sizes["file"] > 1e6 * megabytes:
                raise _too_large(megabytes)
            if sizes["fields"] > _FIELD_BYTES:
                cause = f"the fields beside the file may hold {_FIELD_BYTES:,} bytes in all"
                raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, cause)
            to.write(data)
            earned = began + sum(sizes.values()) / _SLOWEST
            deadline.reschedule(min(clock(), earned) + service.PATIENCE)

    async with asyncio.timeout(service.PATIENCE) as deadline:
        count = 0
        async for part in await upload.request.multipart():
            if (count := count + 1) > _MOST_FIELDS or not isinstance(part, BodyPartReader):
                raise ValueError("it has too many parts, or nested ones")
            if part.name != "file":
                await copy(part, text := io.BytesIO(), "fields")
                key = (part.name or "").removesuffix("[]")
                upload.fields.setdefault(key, []).append(text.getvalue().decode())
            elif upload.name:
                raise Refusal(HTTPStatus.BAD_REQUEST, "a request takes one file", "file")
            else:
                given = re.split(r"[/\\]", part.filename or "")[-1][-100:]
                upload.name = "".join(c if c.isprintable() else "?" for c in given) or "the file"
                upload.path = upload.path.with_suffix("".join(_SUFFIX.findall(given)))
                with open(upload.path, "wb") as file:
                    await copy(part, file, "file")
    if not upload.name:
        raise Refusal(HTTPStatus.BAD_REQUEST, f"the form has no file: {_FORM}", "file")
