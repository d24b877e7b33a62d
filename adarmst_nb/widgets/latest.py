"""A state that background work brings up to date, where only the newest request matters."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, TypeVar

Held = TypeVar("Held")


class Latest:
    """Runs one job at a time. A job replaces any that is still waiting."""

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
        """Until there is nothing left to do."""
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


class Store(Generic[Held]):
    """Holds a frozen dataclass, and shows each new one to its watchers, in order."""

    def __init__(self, state: Held) -> None:
        self.state = state
        #: Held while the state changes and is shown.
        self.lock = threading.RLock()
        self._watchers: list[Callable[[Held], None]] = []

    def watch(self, show: Callable[[Held], None]) -> None:
        with self.lock:
            self._watchers.append(show)
            show(self.state)

    def update(self, **changes: Any) -> None:
        with self.lock:
            self.state = replace(self.state, **changes)  # type: ignore[type-var]
            for show in self._watchers:
                show(self.state)

    def keep(
        self,
        name: str,
        subject: object,
        work: Callable[[], object],
        is_wanted: Callable[[Held], bool],
        **changes: Any,
    ) -> None:
        """Put the result of `work` in the field `name`, if the state still wants it by then.

        An error goes in the field `refusal` instead, with the `subject` that it is about.
        """
        result = outcome(work)
        found = {"refusal": (subject, result)} if isinstance(result, Exception) else {name: result}
        with self.lock:
            if is_wanted(self.state):
                self.update(**found, **changes)


def outcome(work: Callable[[], Held]) -> Held | Exception:
    """An error is a result too, since a background job has no caller to raise it to."""
    try:
        return work()
    except Exception as error:
        return error
