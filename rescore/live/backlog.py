"""The bounded queue between a thread that receives audio and the one that decodes it."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator

from rescore.live.events import Gap

_POLL = 0.1  # a signal handler cannot wake a waiting thread, so the wait is short


class Backlog:
    """Holds at most about `limit` bytes, so that a slow reader never makes memory grow."""

    def __init__(self, limit: int) -> None:
        self._room = limit
        self._items: deque[bytes | Gap] = deque()
        self._ended = False
        self._changed = threading.Condition()

    def put(self, data: bytes) -> None:
        """Wait for room. For a source that can wait, such as a pipe."""
        with self._changed:
            self._changed.wait_for(lambda: self._room > 0)
            self._append(data)

    def offer(self, data: bytes, seconds: float) -> None:
        """Never wait: with no room, the audio is lost, and a `Gap` takes its place."""
        with self._changed:
            if self._room > 0:
                self._append(data)
            else:
                self.lose(Gap(seconds, "recognition fell too far behind the microphone"))

    def lose(self, gap: Gap) -> None:
        with self._changed:
            if self._items and isinstance(last := self._items[-1], Gap):
                self._items[-1] = last._replace(seconds=last.seconds + gap.seconds)
            else:
                self._items.append(gap)

    def end(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def drain(self, stopped: Callable[[], bool]) -> Iterator[bytes | Gap]:
        """Yield items as they come. Once stopped, yield those that had come and no more."""
        while not (stopped() or self._ended):
            with self._changed:
                if not self._changed.wait_for(lambda: self._items, _POLL):
                    continue
                item = self._items.popleft()
                self._room += 0 if isinstance(item, Gap) else len(item)
                self._changed.notify_all()
            yield item
        with self._changed:
            rest = list(self._items)
        yield from rest

    def _append(self, data: bytes) -> None:
        self._items.append(data)
        self._room -= len(data)
        self._changed.notify_all()
