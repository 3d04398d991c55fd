"""The progress of one certificate. A thread shows it, so that no long step is silent."""

import os
import threading
import time
from contextlib import AbstractContextManager

from veribox.engine.runtime.display import Display, watching

_QUIET, _LOOK_EVERY = 1.0, 0.1  # seconds
_drawing = threading.Lock()
if hasattr(os, "register_at_fork"):  # a worker must not be born with a lock on standard error
    os.register_at_fork(
        before=_drawing.acquire, after_in_parent=_drawing.release, after_in_child=_drawing.release
    )


class Meter:
    def __init__(self) -> None:
        self.stage = "writing"
        self.boxes = 0  # examined, in all subdivisions

    def shown_on(self, display: Display) -> AbstractContextManager[None]:
        started = time.perf_counter()

        def look() -> None:
            if (seconds := time.perf_counter() - started) >= max(_QUIET, display.due_at):
                line = f"{self.stage} the certificate   boxes {self.boxes:,}   time {seconds:.1f} s"
                with _drawing:
                    display.show(line, seconds)

        return watching(look, _LOOK_EVERY, "veribox-certificate")
