"""Ctrl-C and SIGTERM, held back until all ranks can stop at the same place."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType

# A launcher may pass on a signal that the terminal has sent already. A later one means "now".
ECHO_SECONDS = 2
# Inside these, a rank is entering or leaving a meeting with the others.
_UNSAFE_MODULES = ("contextlib", "gbfenics.parallel", __name__)


class Terminated(SystemExit):
    """SIGTERM. Left uncaught, it ends Python quietly with the shell's code for that signal."""


class _Signals:
    """`waiting` is the stop that has been asked for, and has not yet been raised on all ranks."""

    def __init__(self) -> None:
        self.waiting: BaseException | None = None
        self.may_raise = False
        self.is_installed = False
        self._since = 0.0

    def receive(self, number: int, frame: FrameType | None) -> None:
        if self.waiting is None:
            self.waiting = KeyboardInterrupt() if number == signal.SIGINT else Terminated(128 + number)
            self._since = time.monotonic()
            if self.may_raise and frame and frame.f_globals.get("__name__") not in _UNSAFE_MODULES:
                raise self.waiting
        elif time.monotonic() - self._since > ECHO_SECONDS:
            raise self.waiting


SIGNALS = _Signals()


@contextlib.contextmanager
def raising(at_once: bool) -> Iterator[None]:
    """Whether a signal inside raises where it lands, or waits for the next `together`."""
    outer, SIGNALS.may_raise = SIGNALS.may_raise, at_once
    try:
        yield
    finally:
        SIGNALS.may_raise = outer


@contextlib.contextmanager
def handling_signals(*, at_once: bool = False) -> Iterator[None]:
    """A signal that the program ignores, or handles itself, is left to it."""
    if SIGNALS.is_installed or threading.current_thread() is not threading.main_thread():
        with raising(at_once):
            yield
        return
    previous = {
        number: signal.signal(number, SIGNALS.receive)
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)
    }
    SIGNALS.is_installed = True
    try:
        with raising(at_once):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        stop, SIGNALS.waiting, SIGNALS.is_installed = SIGNALS.waiting, None, False
        # It also replaces any error that it caused, as by ending the C compiler.
        if stop is not None:
            raise stop from None
