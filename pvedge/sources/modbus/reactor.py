"""Runs the conversations of all links on one thread.

A thread for each link costs memory and a context switch for each request. A task is
a generator that yields the time, on the monotonic clock, at which it wants to go on. It may be resumed sooner, and so
checks again what it waits for.
"""

import contextlib
import heapq
import itertools
import math
import resource
import selectors
import socket
import time
from collections.abc import Callable, Generator, Iterable
from typing import Any, Self, TypeAlias, TypeVar

T = TypeVar("T")
Task: TypeAlias = Generator[float, None, T]

FOREVER = math.inf
SPARE_FILES = 256
# With this many replies to come, a short pause lets them be taken in batches rather than one a wake-up.
CROWD, BATCH_PAUSE = 8, 0.001


def pause_until(deadline: float) -> Task[None]:
    while time.monotonic() < deadline:
        yield deadline


def allow_open_files(count: int) -> None:
    """Raises the soft limit, often 1024, as far as `count` more files need and the hard limit allows."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = count + SPARE_FILES if hard == resource.RLIM_INFINITY else min(count + SPARE_FILES, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Job:
    """A task that has been started."""

    __slots__ = ("deadline", "done", "result", "task")

    def __init__(self, task: Task[Any]) -> None:
        self.task, self.deadline, self.done = task, FOREVER, False
        self.result: Any = None


class Reactor:
    """Only `wake` may be called from another thread."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()  # not select(), which stops at descriptor 1023
        self._timers: list[tuple[float, int, Job]] = []
        self._order = itertools.count()
        self._bell, self._rope = socket.socketpair()
        self._rope.setblocking(False)
        self.watch(self._bell.fileno(), self._hush)
        self.current = Job(pause_until(0))
        self.awaited = 0  # replies

    def start(self, task: Task[Any]) -> Job:
        job = Job(task)
        self.resume(job)
        return job

    def resume(self, job: Job) -> None:
        """What the task raises is raised here."""
        if job.done:
            return
        self.current = job
        try:
            deadline = next(job.task)
        except StopIteration as end:
            job.deadline, job.done, job.result = FOREVER, True, end.value
            return
        if deadline != job.deadline:
            job.deadline = deadline
            if deadline != FOREVER:
                heapq.heappush(self._timers, (deadline, next(self._order), job))

    def watch(self, descriptor: int, ready: Callable[[], None], writable: bool = False) -> None:
        self._selector.register(descriptor, selectors.EVENT_WRITE if writable else selectors.EVENT_READ, ready)

    def forget(self, descriptor: int) -> None:
        with contextlib.suppress(KeyError):
            self._selector.unregister(descriptor)

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            self._rope.send(b".")

    def turn(self) -> None:
        """Waits until there is something to do, and does it."""
        timers = self._timers
        while timers and timers[0][0] != timers[0][2].deadline:
            heapq.heappop(timers)
        if self.awaited >= CROWD:
            time.sleep(BATCH_PAUSE)
        # Only what was due before looking can time out, so a reply is never missed because we were slow.
        now = time.monotonic()
        for key, _ in self._selector.select(max(timers[0][0] - now, 0) if timers else None):
            key.data()
        while timers and timers[0][0] <= now:
            deadline, _, job = heapq.heappop(timers)
            if deadline == job.deadline:
                job.deadline = FOREVER
                self.resume(job)

    def run_all(self, tasks: Iterable[Task[T]]) -> list[T]:
        """Runs tasks side by side to their end."""
        jobs = [self.start(task) for task in tasks]
        try:
            while not all(job.done for job in jobs):
                self.turn()
        finally:
            for job in jobs:
                job.deadline, job.done = FOREVER, True
                job.task.close()
        return [job.result for job in jobs]

    def run(self, task: Task[T]) -> T:
        return self.run_all([task])[0]

    def close(self) -> None:
        self._selector.close()
        self._bell.close()
        self._rope.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _hush(self) -> None:
        self._bell.recv(4096)
