"""A state that background work brings up to date, where only the newest request matters."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, TypeVar

State = TypeVar("State")
Value = TypeVar("Value")


class Store(Generic[State]):
    """A frozen dataclass, each new version of which is shown to the watchers, in order."""

    def __init__(self, state: State) -> None:
        self.state = state
        #: This lock is held while the state changes and is shown.
        self.lock = threading.RLock()
        self._watchers: list[Callable[[State], None]] = []

    def watch(self, show: Callable[[State], None]) -> None:
        with self.lock:
            self._watchers.append(show)
            show(self.state)

    def update(self, **changes: Any) -> None:
        with self.lock:
            self.state = replace(self.state, **changes)  # type: ignore[type-var]
            for show in self._watchers:
                show(self.state)

    def compute(
        self,
        name: str,
        subject: object,
        work: Callable[[], object],
        is_wanted: Callable[[State], bool],
        **changes: Any,
    ) -> None:
        """Put the result of `work` in the field `name`, if the state still wants it by then.

        An error goes in the field `failure` instead, with the `subject` that it is about.
        """
        result = result_or_error(work)
        found = {"failure": (subject, result)} if isinstance(result, Exception) else {name: result}
        with self.lock:
            if is_wanted(self.state):
                self.update(**found, **changes)


class Worker:
    """A thread that runs one job at a time. A new job replaces any that is still waiting."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle = threading.Event()
        self._idle.set()
        self._waiting: Callable[[], object] | None = None

    def submit(self, job: Callable[[], object]) -> None:
        with self._lock:
            self._waiting = job
            if self._idle.is_set():
                self._idle.clear()
                threading.Thread(target=self._serve, daemon=True).start()

    def wait(self, timeout: float = 300) -> bool:
        """Wait until there is nothing left to do, and tell whether that was in time."""
        return self._idle.wait(timeout)

    def _serve(self) -> None:
        while True:
            with self._lock:
                job, self._waiting = self._waiting, None
                if job is None:
                    self._idle.set()
                    return
            try:
                job()
            except Exception:  # a fault of ours must not stop all later jobs
                logging.getLogger(__name__).exception("The workbench could not be updated.")


def result_or_error(work: Callable[[], Value]) -> Value | Exception:
    """Return the work's result or its error, since a background job has no caller to raise to."""
    try:
        return work()
    except Exception as error:
        return error
