"""A progress bar on standard error, shown only to a person at a terminal."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def track(
    items: Iterable[Item], description: str, total: Callable[[], int | None] = lambda: None
) -> Iterator[Item]:
    """Pass the items on and count them. `total` is only called if the bar is shown."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (description, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    # With no thread of its own to redraw it, since workers are forked while it is up.
    options = {"auto_refresh": False, "transient": True, "redirect_stdout": False}
    with Progress(*columns, console=Console(stderr=True), **options) as bar:  # type: ignore[arg-type]
        task, drawn = bar.add_task("", total=total()), 0.0
        for item in items:
            yield item
            bar.advance(task)
            if (now := time.monotonic()) - drawn > 0.1:
                drawn = now
                bar.refresh()
