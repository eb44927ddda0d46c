"""Keep a person at a terminal informed."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


def progress_bar() -> "Progress":
    """A bar on standard error, if that is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False)


@contextlib.contextmanager
def showing_progress(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Give a function that advances a bar. Without a terminal, nothing is imported to draw one."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    with progress_bar() as progress:
        task = progress.add_task(title, total=total)
        yield lambda done: progress.advance(task, done)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def telling_of_compilation(tell: Callable[[str], None] = say) -> Iterator[None]:
    """Explain the wait, if a kernel has to be compiled and cannot just be loaded."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                tell("Compiling the tracker for this machine. This happens once, and takes about a minute.")
            self.told = True

        def on_end(self, _: object) -> None:
            """Nothing more is said."""

    with event.install_listener("numba:compile", Notice()):
        yield
