"""A bounded queue between two threads."""

import threading
from collections import deque
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Handoff(Generic[_Item]):
    """Unlike `queue.Queue`, either side can end it, and a new item can push out an old one."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._items: deque[_Item] = deque()
        self._ended = False
        self._changed = threading.Condition()

    @property
    def finished(self) -> bool:
        return self._ended and not self._items

    def put(self, item: _Item, timeout: float | None = None) -> bool:
        """Wait for room; False if there was none in time. After the end, items are let go."""
        with self._changed:
            if not self._changed.wait_for(self._has_room, timeout):
                return False
            if not self._ended:
                self._items.append(item)
                self._changed.notify_all()
            return True

    def push(self, item: _Item) -> int:
        """Without waiting. Returns how many older items had to give way."""
        with self._changed:
            lost = not self._has_room()
            if lost:
                self._items.popleft()
            self.put(item)
            return lost

    def get(self, timeout: float | None = None) -> _Item | None:
        """The oldest item; None if there was none in time, or there will be no more."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._ended, timeout)
            if not self._items:
                return None
            self._changed.notify_all()
            return self._items.popleft()

    def end(self, *, discard: bool = False) -> None:
        with self._changed:
            self._ended = True
            if discard:
                self._items.clear()
            self._changed.notify_all()

    def _has_room(self) -> bool:
        return self._ended or len(self._items) < self.capacity
