"""The progress bar, in a terminal or a notebook."""

import sys
from typing import Any

from dampc import _core

PHASES = ("searching", "warm-up", "sampling")
BAR_WIDTH = 10


def figures(progress: _core.Progress) -> str:
    text = f"{progress.seconds:.0f} s"
    if progress.solves > 0:
        text += f"  {progress.solves:,} solves"
        if progress.solves_left is not None:
            text += f", roughly {progress.solves_left:,} more"
    if progress.ess > 0:
        text += f"  ESS {progress.ess:.0f}  R-hat {progress.rhat:.3f}"
    return text


def share(progress: _core.Progress) -> float:
    return min(progress.fraction, 1.0) if progress.fraction > 0 else 0.0


class Bar:
    """It shows nothing."""

    def show(self, progress: _core.Progress) -> None:
        pass

    def clear(self) -> None:
        pass


class TerminalBar(Bar):
    def __init__(self) -> None:
        self._is_shown = False

    def show(self, progress: _core.Progress) -> None:
        bar = "#" * int(share(progress) * BAR_WIDTH)
        line = (
            f"{PHASES[progress.phase]:<9} [{bar:.<{BAR_WIDTH}}] {share(progress):4.0%}  {figures(progress)}"
        )
        # Wrapping is off while the line is written, so that a narrow terminal cuts it short.
        print(f"\r\x1b[K\x1b[?7l{line}\x1b[?7h", end="", file=sys.stderr, flush=True)
        self._is_shown = True

    def clear(self) -> None:
        if self._is_shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        self._is_shown = False


class NotebookBar(Bar):
    def __init__(self, display: Any) -> None:
        self._display = display
        self._handle: Any = None

    def show(self, progress: _core.Progress) -> None:
        bar = f'<progress value="{share(progress):.3f}"></progress>'
        content = {"text/html": f"{PHASES[progress.phase]} {bar} {figures(progress)}"}
        if self._handle is None:
            self._handle = self._display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)

    def clear(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/html": ""}, raw=True)


def make_bar(quiet: bool) -> Bar:
    if quiet:
        return Bar()
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return NotebookBar(sys.modules["IPython.display"].display)
    return TerminalBar() if sys.stderr is not None and sys.stderr.isatty() else Bar()
