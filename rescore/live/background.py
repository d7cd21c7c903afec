"""A session whose `push` never waits, for an audio callback.

`push` copies its chunk into a queue, and calls nothing that gives up the interpreter's lock: to get
that back from a busy thread takes 5 ms. One thread cuts the stream and another recognises it, so
the start of speech is reported at once even while the last segment is still being decoded.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np

from rescore.errors import RescoreError
from rescore.live.events import Event, Gap, SpeechEnd, SpeechStart
from rescore.live.hotwords import Phrases, as_component
from rescore.live.segmenter import Chunk, Cut, as_bytes
from rescore.live.session import Session
from rescore.pipeline.rescorer import Models, Rescorer

BACKLOG = 600.0

_Task = Callable[[], object]
_BEHIND = "recognition fell too far behind the audio"


class _Worker:
    """A thread that runs tasks in turn. One that raises does not stop the others."""

    def __init__(self, name: str, failed: Callable[[Exception], None]) -> None:
        self._tasks: SimpleQueue[_Task | None] = SimpleQueue()
        self._failed, self.put = failed, self._tasks.put
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)
        self.thread.start()

    def _run(self) -> None:
        for task in iter(self._tasks.get, None):
            try:
                task()
            except Exception as error:
                self._failed(error)


class BackgroundSession(Session):
    """A `Session` that works on threads of its own. Its results are the same.

    Push from one thread at a time. An error, such as a chunk on the wrong scale or one raised by
    `on_event`, is raised by the next `push` or `finish`.

    Args:
        on_event: Called with each event as it happens, on those threads, one call at a time.
            Without it, `push` and `finish` return the events that are ready.
        backlog: The seconds of audio that may wait. Past that, audio is dropped until half of them
            are done, and its span is reported as `Lost`.
        options: Those of `Session`.
    """

    def __init__(
        self,
        config: Models = None,
        *,
        on_event: Callable[[Event], object] | None = None,
        backlog: float = BACKLOG,
        **options: Any,
    ) -> None:
        if not backlog > 0:
            raise RescoreError(f"the backlog must be above 0 seconds, not {backlog}")
        super().__init__(config, **options)
        self._ready: deque[Event] = deque()
        self._on_event, self._backlog = on_event or self._ready.append, backlog
        self._errors: deque[Exception] = deque(maxlen=1)
        self._delivering, self._progress = threading.Lock(), threading.Condition()
        # In bytes of 16-bit audio. Each is written by one thread alone, and so needs no lock.
        self._accepted = self._done = self._dropped = 0
        self._per_second = 2 * self._channels * self._rate
        self._closed = False
        self._cutting = _Worker("rescore-segmenter", self._errors.append)
        self._recognising = _Worker("rescore-recogniser", self._errors.append)

    @property
    def behind(self) -> float:
        """The seconds of audio that were pushed and still wait."""
        return (self._accepted - self._done) / self._per_second

    def push(self, samples: Chunk) -> list[Event]:
        """Queue a copy of what `Session.push` takes, and return at once."""
        self._check_open()
        if isinstance(samples, Gap):
            self._queue(lambda: self._segmenter.push(samples))
        elif (data := as_bytes(samples)) is not None:
            # After a drop, take up again at a frame's edge, whatever the size of a sample.
            skip = min(len(data), -self._dropped % (12 * self._channels))
            self._dropped += skip
            if len(data) > skip:
                self._offer(len(data) - skip, lambda: data[skip:])
        else:
            array = np.asarray(samples)
            if array.dtype.kind not in "if" or array.ndim not in (1, 2):
                raise RescoreError(
                    "samples are floats or signed integers, of shape (time) or (time, channel), "
                    f"not {array.dtype} of shape {array.shape}"
                )
            shape, kind, copy = array.shape, array.dtype, array.tobytes()
            self._offer(2 * self._channels * len(array), lambda: np.ndarray(shape, kind, copy))
        return self._collected()

    def finish(self, wait: bool = True) -> list[Event]:
        """End the segment that is being spoken and, with `wait`, wait for all the results."""
        self._check_open()
        if wait and self._is_own_thread():
            raise RescoreError("on_event cannot wait for the events: call finish(wait=False)")
        self._queue(self._segmenter.finish)
        if wait:
            done = threading.Event()
            self._then(done.set)
            while not (done.wait(0.1) or self._closed):
                pass
        return self._collected()

    def set_hotwords(self, hotwords: Phrases | None) -> None:
        """As in `Session`: they hold from this point of the audio on. Any thread may call it."""
        self._then(partial(self._stream.favour, as_component(hotwords)))

    def use(self, rescorer: Rescorer) -> None:
        self._then(partial(self._stream.use, rescorer))

    def close(self) -> None:
        """End the threads and the decoder. What `finish` did not wait for is dropped."""
        if self._closed:
            return
        self._closed = True
        self._then(self._decoder.close)
        self._cutting.put(partial(self._recognising.put, None))
        self._cutting.put(None)
        if not self._is_own_thread():
            self._cutting.thread.join()
            self._recognising.thread.join()

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Event]:
        """Push every chunk, finish and close. This waits for room, and so drops nothing."""
        with self:
            for chunk in chunks:
                with self._progress:
                    self._progress.wait_for(lambda: self.behind < self._backlog / 2)
                yield from self.push(chunk)
            yield from self.finish()

    def _is_own_thread(self) -> bool:
        return threading.current_thread() in (self._cutting.thread, self._recognising.thread)

    def _check_open(self) -> None:
        if self._closed:
            raise RescoreError("the session is closed")

    def _collected(self) -> list[Event]:
        """An error is raised only after the call's own work, so that it costs no audio."""
        if self._errors:
            raise self._errors.pop()
        return [self._ready.popleft() for _ in range(len(self._ready))]

    def _offer(self, size: int, chunk: Callable[[], Chunk]) -> None:
        if self.behind >= self._backlog / (2 if self._dropped else 1):
            self._dropped += size
        else:
            self._accepted += size
            self._queue(lambda: self._segmenter.push(chunk()))
            self._then(partial(self._count_done, size))

    def _queue(self, cut: Callable[[], Iterable[Cut]]) -> None:
        if self._dropped:
            gap, self._dropped = Gap(self._dropped / self._per_second, _BEHIND), 0
            self._queue(lambda: self._segmenter.push(gap))
        self._cutting.put(partial(self._cut, cut))

    def _then(self, task: _Task) -> None:
        """Run a task on the recogniser's thread, once all that is queued has been recognised."""
        self._cutting.put(partial(self._recognising.put, task))

    def _count_done(self, size: int) -> None:
        with self._progress:
            self._done += size
            self._progress.notify_all()

    def _cut(self, cuts: Callable[[], Iterable[Cut]]) -> None:
        for cut in () if self._closed else cuts():
            if isinstance(cut, SpeechStart | SpeechEnd):
                self._deliver(cut)
            else:
                self._recognising.put(partial(self._deliver, cut))

    def _deliver(self, cut: Cut) -> None:
        for event in () if self._closed else self._events([cut]):
            with self._delivering:
                try:
                    self._on_event(event)
                except Exception as error:
                    self._errors.append(error)
