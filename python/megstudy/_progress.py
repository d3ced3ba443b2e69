"""A run's progress bar and notes, in a notebook or a terminal. In a log there are only the notes."""

import html
import sys
import time
from typing import Any

WIDTH = 40
PAUSE = 0.1
"""The least number of seconds between two drawings."""


def _notebook_display() -> Any:
    """IPython's function `display`, if this code runs in a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return sys.modules["IPython.display"].display if hasattr(shell, "kernel") else None


class Progress:
    def __init__(self) -> None:
        self._display = _notebook_display()
        self._handle: Any = None
        self._is_on_line = False
        self._started = time.monotonic()
        self._drawn = -PAUSE
        self._share = 0.0
        self._notes: list[str] = []

    def hear(self, kind: str, content: Any) -> None:
        if kind == "progress":
            self._share = content
            if time.monotonic() - self._drawn >= PAUSE:
                self._draw()
        elif kind == "note":
            self._note(content.strip())
        elif kind == "fault" and content["severity"] == "note":
            self._note(f"note: {content['message']}")

    def close(self) -> None:
        """Takes the bar away, and leaves the notes."""
        if self._handle is not None:
            self._show("")
        self._clear_line()

    def _note(self, text: str) -> None:
        self._notes.append(text)
        if self._display:
            self._draw()
        else:
            self._clear_line()
            print(text, file=sys.stderr, flush=True)

    def _draw(self) -> None:
        self._drawn = time.monotonic()
        gone = self._drawn - self._started
        left = f", about {gone * (1 - self._share) / self._share:.0f} s left" if self._share else ""
        words = f"{self._share:4.0%}  {gone:.0f} s elapsed{left}"
        if self._display:
            self._show(f'<progress value="{self._share}" max="1"></progress> {words}')
        elif sys.stderr.isatty():
            bar = ("#" * round(WIDTH * self._share)).ljust(WIDTH, "-")
            print(f"\r{bar} {words}\x1b[K", end="", file=sys.stderr, flush=True)
            self._is_on_line = True

    def _show(self, bar: str) -> None:
        notes = "\n".join(self._notes)
        forms = {"text/html": f"<pre>{html.escape(notes)}</pre>{bar}", "text/plain": notes}
        if self._handle is None:
            self._handle = self._display(forms, raw=True, display_id=True)
        else:
            self._handle.update(forms, raw=True)

    def _clear_line(self) -> None:
        if self._is_on_line:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._is_on_line = False
