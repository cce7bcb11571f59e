"""Where batches are calculated: in this process's threads or on a cluster, a few ahead and in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pkvframe.bestand.cluster import connected, submitter
from pkvframe.errors import import_extra

T = TypeVar("T")
R = TypeVar("R")
# One batch is calculated while the next is parsed and the last is written.
THREADS = 2
_PROGRESS = "{percentage:3.0f}% {bar} {elapsed}<{remaining}"


class Workers(NamedTuple):
    """The threads, any cluster's `client`, and a function that takes each share of the work that is `done`."""

    pool: ThreadPoolExecutor
    client: Any
    done: Callable[[float], object]

    def here(self, tasks: Iterable[Callable[[], R]], ahead: int = 1) -> Iterator[R]:
        """Yield the results of tasks that must run in this process, such as parsing."""
        return _in_order(map(self.pool.submit, tasks), ahead)

    def each(
        self, calculate: Callable[..., R], parts: Iterable[T], arguments: Callable[[T], Sequence[Any]]
    ) -> Iterator[tuple[T, R]]:
        """Yield each part with its result, from the cluster if there is one."""
        submit: Callable[..., Any] = partial(self.pool.submit, calculate)
        submit, ahead = (submit, 1) if self.client is None else submitter(self.client, calculate)
        waiting: deque[T] = deque()

        def start(part: T) -> Any:
            waiting.append(part)
            return submit(*arguments(part))

        for result in _in_order(map(start, parts), ahead):
            yield waiting.popleft(), result


@contextmanager
def at_work(scheduler: Any, *, progress: bool) -> Iterator[Workers]:
    """Yield the workers for one pass."""
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        workers = Workers(stack.enter_context(ThreadPoolExecutor(THREADS)), client, lambda _: None)
        if progress:
            bar = import_extra("tqdm", "bestand").tqdm(total=1.0, bar_format=_PROGRESS, delay=1, leave=False)
            workers = workers._replace(done=stack.enter_context(bar).update)
        yield workers


def _in_order(futures: Iterable[Any], ahead: int) -> Iterator[Any]:
    running: deque[Any] = deque()
    for future in futures:
        running.append(future)
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
