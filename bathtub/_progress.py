"""A line on stderr that counts the steps of a long job."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

#: Seconds before the line is first shown.
PATIENCE = 3
#: A loop over cities is counted if it is likely to take more seconds than this.
LONG = 120


class Progress:
    def __init__(self, noun: str, total: int) -> None:
        self.noun, self.total, self.shown = noun, total, False
        self.began = time.monotonic()
        self.due = self.began + PATIENCE

    def show(self, done: int, more: str = "") -> None:
        if time.monotonic() > self.due:
            self._print(done, more, end="")
            self.due, self.shown = time.monotonic() + 1, True

    def finish(self, done: int) -> None:
        if self.shown:
            self._print(done, ": done", end="\n")

    def _print(self, done: int, more: str, end: str) -> None:
        line = f"\r{self.noun} {done:,} of {self.total:,}{more}"
        print(line, end=end, file=sys.stderr, flush=True)


def one_by_one(cities: Iterable[T], total: int) -> Iterator[T]:
    """The cities, with a count and the time that is left if they take minutes."""
    progress = Progress("City", total)
    for done, city in enumerate(cities, 1):
        yield city
        each = (time.monotonic() - progress.began) / done
        if progress.shown or each * total > LONG:
            minutes = each * (total - done) / 60
            left = f"{minutes / 60:.1f} hours" if minutes > 90 else f"{minutes:.0f} minutes"
            progress.show(done, f", about {left} to go  ")
    progress.finish(total)
