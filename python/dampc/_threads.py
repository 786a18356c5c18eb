"""Threads for tasks. One is used again if it can be, as the C++ has caches that a new one must fill."""

import os
import queue
import threading
from collections.abc import Callable

MAX_IDLE_SECONDS = 1.0

Inbox = queue.SimpleQueue[tuple[Callable[[], None], threading.Event]]
# Whoever takes an inbox out of this list owns it, and that is atomic.
idle: list[Inbox] = []
os.register_at_fork(after_in_child=idle.clear)


def serve(inbox: Inbox) -> None:
    while True:
        try:
            work, done = inbox.get(timeout=MAX_IDLE_SECONDS)
        except queue.Empty:
            try:
                return idle.remove(inbox)
            except ValueError:
                continue
        work()
        del work
        idle.append(inbox)
        done.set()


def start(work: Callable[[], None], done: threading.Event) -> None:
    """Calls `work`, which must not raise, on another thread, and then sets `done`."""
    try:
        inbox = idle.pop()
    except IndexError:
        inbox = Inbox()
        threading.Thread(target=serve, args=(inbox,), name="dampc", daemon=True).start()
    inbox.put((work, done))
