"""Keep a person at a terminal informed."""

import contextlib
import sys
import threading
from collections.abc import Iterator

from rich.console import Console
from rich.progress import Progress


def progress_bar() -> Progress:
    """A bar on standard error, if that is a terminal."""
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def telling_of_compilation() -> Iterator[None]:
    """Explain the wait, if there turns out to be one."""
    notice = "Compiling the tracker for this machine. This happens once, and takes about a minute."
    timer = threading.Timer(3.0, say, [notice])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
