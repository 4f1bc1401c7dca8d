"""What a run shows on the terminal, and how it hears a request to stop."""

import signal
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

# Slurm warns of a time limit or a pre-emption with SIGUSR2, at submitit's request. SIGBREAK is
# the only one that a Windows process can send.
_NAMES = ("SIGINT", "SIGTERM", "SIGUSR2", "SIGBREAK")
STOP_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def aligned(table: list[list[str]]) -> str:
    table = [[unicodedata.normalize("NFC", cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def redraw_seconds() -> float:
    """A log keeps every state of a bar, so it gets few."""
    return 0.2 if sys.stderr.isatty() else 10


@contextmanager
def progress_bar(total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """A function to call with the cycles done. The bar appears at the first call."""
    bars: list[tqdm] = []
    interval = redraw_seconds()

    def update(done: int) -> None:
        if not bars:
            bars.append(
                tqdm(
                    total=total, initial=done, unit="cycle", mininterval=interval, disable=not shown
                )
            )
        bars[0].update(done - bars[0].n)

    try:
        yield update
    finally:
        for bar in bars:
            bar.close()


@contextmanager
def on_stop_signals(handle: Callable[[], None]) -> Iterator[None]:
    """Call `handle` instead of dying. Only the main thread can do that."""
    main = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, lambda *_: handle()) for number in STOP_SIGNALS if main
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
