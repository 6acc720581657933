"""The keyword arguments of `minimize`, for the functions that pass them on."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import TypedDict

from metaheur._problem.protocol import PointsLike, Requirements
from metaheur._results.front import Front
from metaheur._results.result import Result
from metaheur._storage.log import Log

if TYPE_CHECKING:
    from concurrent.futures import Executor


class DaskClient(Protocol):
    def nthreads(self, workers: Any = None, **kwargs: Any) -> Any: ...


class DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...


Seed: TypeAlias = int | np.integer[Any] | np.random.Generator | np.random.RandomState | None
Workers: TypeAlias = "int | Executor | DaskClient | None"
KnownPoints: TypeAlias = Log | Front | str | os.PathLike[str] | DataFrame | None


class RunOptions(TypedDict, total=False):
    max_evaluations: float | None
    seed: Seed
    x0: PointsLike | Log | None
    known: KnownPoints
    verify: bool
    noisy: bool | None
    patience: float | None
    batch_size: int | None


class StartOptions(RunOptions, total=False):
    target: float | None
    log: bool


class SharedOptions(RunOptions, total=False):
    max_seconds: float | None
    progress: bool
    workers: Workers
    asynchronous: bool
    timeout: float | None
    checkpoint: str | os.PathLike[str] | None
    log: bool | str | os.PathLike[str] | None
    on_error: Literal["raise", "nan"]
    goal: str | Sequence[str] | None
    require: Requirements | None
    args: tuple[Any, ...]
    integrality: ArrayLike | None
    inequalities: Callable[..., Any] | None
    equalities: Callable[..., Any] | None
    tolerance: float | None
    constraints: Any


class Options(SharedOptions, total=False):
    target: float | None
    explain: bool
    callback: Callable[[Result], object] | None


class ParetoOptions(SharedOptions, total=False):
    callback: Callable[[Front], object] | None
