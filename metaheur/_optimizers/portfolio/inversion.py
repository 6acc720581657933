"""Turns a solver that calls its function inside out, so that it can be asked and told.

The solver runs in a helper thread, which waits whenever its caller works: they never run together.
"""

import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, Self

import numpy as np


class Abandoned(BaseException):
    """Unwinds a solver whose answer is no longer wanted."""


class Inverted:
    """Runs ``solve(ask)``, where ``ask(question)`` returns the answer that `resume` is given."""

    def __init__(self, solve: Callable[[Callable[[Any], Any]], Any]) -> None:
        self._questions: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, args=(solve,), daemon=True)
        self._busy = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._answers.put(Abandoned)
        # After Ctrl-C the solver may be amid a long step. It ends by itself at its next question.
        if not self._busy and threading.current_thread() is not self._thread:
            self._thread.join(1.0)

    def resume(self, answer: Any = None) -> Any:
        """Let the solver go on, and return its next question, or None once it has ended."""
        self._busy = True
        self._answers.put(answer)
        while self._busy:
            try:
                question, self._busy = self._questions.get(timeout=0.25), False
            except Empty:  # the timeout lets Ctrl-C through on every platform
                continue
        if isinstance(question, Exception):
            raise question
        return question

    def _work(self, solve: Callable[[Callable[[Any], Any]], Any]) -> None:
        try:
            self._wait()
            with np.errstate(all="ignore"):
                solve(self._ask)
            self._questions.put(None)
        except Abandoned:
            pass
        except Exception as error:
            self._questions.put(error)

    def _ask(self, question: Any) -> Any:
        self._questions.put(question)
        return self._wait()

    def _wait(self) -> Any:
        answer = self._answers.get()
        if answer is Abandoned:
            raise Abandoned
        return answer
