"""A random stream of its own for each worker's copy of a user's generator.

Copies begin in the same state, so all workers would draw the same noise. Each is therefore seeded
anew. But a function that copies its generator, or saves its state, wants the same draws each time.
So a generator whose state is read before its first draw goes back to the state that it came with.
"""

import functools
import gc
import pickle
import random
from typing import Any

import numpy as np

KINDS = (np.random.Generator, np.random.RandomState, random.Random)


def generators() -> list[Any]:
    """All in this process, since a module may make its own when it is imported."""
    found = [each for each in gc.get_objects() if type(each) in KINDS]
    return [*found, np.random.mtrand._rand, random._inst]


def give_own_stream(generator: Any) -> None:
    kind = generator.__class__
    if kind is random.Random:
        original = generator.getstate()
        generator.seed()
        generator.first = generator.getstate(), original
        generator.__class__ = _Random
    elif kind in KINDS and not hasattr(old := generator._bit_generator, "first"):
        new = _with_way_back(old.__class__)()
        new.first = pickle.dumps(new.state), old.state
        generator.__init__(new)  # in place, for all that refers to it


class _Random(random.Random):
    first: tuple[Any, Any] = None, None  # the state that it was given, and the one it came with

    def getstate(self) -> Any:
        if super().getstate() == self.first[0]:
            self.setstate(self.first[1])
        return super().getstate()


@functools.cache
def _with_way_back(kind: Any) -> Any:
    class BitGenerator(kind):  # type: ignore[misc]
        first: tuple[Any, Any] = None, None  # as in `_Random`

        @property
        def state(self) -> Any:
            if pickle.dumps(super().state) == self.first[0]:
                self.state = self.first[1]
            return super().state

        @state.setter
        def state(self, value: Any) -> None:
            kind.state.__set__(self, value)

    BitGenerator.__name__ = kind.__name__  # a state has that name in it
    return BitGenerator
