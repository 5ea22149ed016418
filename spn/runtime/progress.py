"""Tells whoever watches what the engines are doing. By default nobody does."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Protocol


class Watcher(Protocol):
    def advance(self, task: str, share: float | None, detail: str) -> None: ...

    def show(self, text: Callable[[], str]) -> None: ...

    def compiling(self) -> None: ...


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(task: str, share: float | None = None, detail: str = "") -> None:
    """`share` is the part that is done, from 0 to 1, where that is known."""
    if watcher := _watcher.get():
        watcher.advance(task, share, detail)


def show(text: Callable[[], str]) -> None:
    """Offers the results so far. The text is made only if it will be seen."""
    if watcher := _watcher.get():
        watcher.show(text)


def announce_compilation() -> None:
    if watcher := _watcher.get():
        watcher.compiling()
