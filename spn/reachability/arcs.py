"""The growing arrays of arcs, which are most of an exploration's memory."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spn.runtime.kernels import interruptibly

_STEP = 2**21  # arcs


class ArcStore:
    """Columns, rates and labels. The kernel may write the first `size` of each; labels are kept on request only.

    The first write to a page can cost as much as finding the arcs in it, so another core writes one step ahead.
    """

    def __init__(self, size: int, labelled: bool) -> None:
        self.size = size
        self._arrays: list[NDArray[Any]] = [
            np.empty(size, np.uint32),
            np.empty(size),
            np.empty(size * labelled, np.uint32),
        ]
        self._ahead: Future[None] | None = None

    def views(self) -> list[NDArray[Any]]:
        return [array[: self.size] for array in self._arrays]

    def copy_bytes(self, more: int) -> int:
        """What `grow` needs for a moment, beyond the arcs themselves."""
        return 8 * self.size if self._next_size(more) > len(self._arrays[0]) else 0

    def grow(self, more: int, budget: float) -> None:
        self._wait()
        size = self._next_size(more)
        if size > len(self._arrays[0]):
            # Pages cost nothing until they are written, so large steps save copying.
            capacity = int(min(16 * size, max(1.25 * size, budget / 40)))
            for index, old in enumerate(self._arrays):
                self._arrays[index] = np.empty(capacity if len(old) else 0, old.dtype)
                interruptibly(self.size, np.copyto, self._arrays[index][: self.size], old[: self.size])
        self.size = size
        if size >= _STEP:
            pool = ThreadPoolExecutor(1)
            self._ahead = pool.submit(self._touch, slice(size, size + _STEP))
            pool.shutdown(wait=False)

    def finish(self, size: int) -> list[NDArray[Any]]:
        """The arrays, cut in place. Every earlier view of them is void."""
        self._wait()
        for array in self._arrays:
            array.resize(min(size, len(array)), refcheck=False)
        return self._arrays

    def _next_size(self, more: int) -> int:
        return self.size + max(more, min(self.size, _STEP))

    def _touch(self, part: slice) -> None:
        for array in self._arrays:
            array[part][::512] = 0

    def _wait(self) -> None:
        if self._ahead:
            self._ahead.result()
