"""Threads for tasks. One is used again if it can be, as the C++ has caches that a new one must fill."""

from __future__ import annotations

import atexit
import os
import queue
import threading
from collections.abc import Callable

MAX_IDLE_SECONDS = 1.0


class TaskThread(threading.Thread):
    """It is a daemon, so that a solve which the user has given up on cannot keep Python from exiting."""

    def __init__(self) -> None:
        super().__init__(name="dampc", daemon=True)
        self.inbox: queue.SimpleQueue[tuple[Callable[[], None], threading.Event] | None] = queue.SimpleQueue()

    def run(self) -> None:
        while self._serve_one():
            pass

    def _serve_one(self) -> bool:
        try:
            order = self.inbox.get(timeout=MAX_IDLE_SECONDS)
        except queue.Empty:
            try:
                idle.remove(self)
            except ValueError:
                return True
            return False
        if order is None:
            return False
        work, done = order
        work()
        idle.append(self)
        done.set()
        return True


# Whoever takes a thread out of this list owns it, and taking one is atomic.
idle: list[TaskThread] = []
os.register_at_fork(after_in_child=idle.clear)


def take_idle() -> TaskThread | None:
    try:
        return idle.pop()
    except IndexError:
        return None


@atexit.register
def end_idle_threads() -> None:
    """A thread must not free its caches while the process destroys the library's statics."""
    while (thread := take_idle()) is not None:
        thread.inbox.put(None)
        thread.join()


def start(work: Callable[[], None], done: threading.Event) -> None:
    """Calls `work`, which must not raise, on another thread, and then sets `done`."""
    thread = take_idle()
    if thread is None:
        thread = TaskThread()
        thread.start()
    thread.inbox.put((work, done))
