"""What a run found."""

from __future__ import annotations

import os
import reprlib
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import TypeVar

from metaheur import _checks as check
from metaheur._arrays import Floats
from metaheur._problem.variables.items import shown_value
from metaheur._results.explanation import Explanation, explanation_from_fields, listed, read_texts
from metaheur._results.fit_statistics import FitStatistics, statistics_from
from metaheur._results.history import History, draw_run, same_fields
from metaheur._results.table import Table, as_page
from metaheur._storage.log import Log
from metaheur._storage.pickling import packed, unpacked
from metaheur._storage.plain import Fields, load_document, save_document
from metaheur._storage.stored_outputs import outputs_from, outputs_to_plain

KIND, VERSION = "result", 4
IN_THE_TABLE = ("x", "params", "at bound", "nit")  # of a fit, or of no use beside it
Value = TypeVar("Value", default=float)
Lines = list[tuple[str, Any]]  # what is printed, each with its label


class Active(NamedTuple):
    """The names of what holds a result where it is."""

    broken: tuple[str, ...] = ()
    binding: tuple[str, ...] = ()
    bounds: tuple[str, ...] = ()

    def as_in(self, explanation: Explanation) -> Active:
        """Its steps show better what binds, if it has any rows."""
        binding = tuple(name for name, row in explanation.constraints.items() if row.binding)
        return self._replace(binding=binding) if explanation.constraints else self


@dataclass(frozen=True, eq=False, repr=False)
class Result(Generic[Value]):
    """The best feasible point that a run evaluated, or else the least violating one.

    With ``noisy=True`` it is the point whose means seemed best, and its values here are means.
    Printed, it names the limits that bind or are broken, and the variables on a bound. Two results
    are equal if they would `save` the same, apart from those names.

    Example:
        >>> result = minimize(lambda x: abs(x[0] - 2), [(0, 9)], integrality=[True], seed=1)
        >>> result.x, result.fun, result.feasible
        (array([2.]), 0.0, True)
    """

    x: Floats
    """The point. With variables, `params` has the names and items of those that are present."""
    fun: Value
    """Its objective value, without any penalty and in your own sign; an array in a `Front.pick`."""
    feasible: bool
    """Whether it meets every constraint within the tolerance, and has no NaN."""
    violation: float
    """The sum of the amounts by which it misses constraints; 0 if it is feasible."""
    inequalities: Floats
    """The values of the inequalities at `x`, and then each requirement's excess over its limit."""
    equalities: Floats
    """The values of the equalities at `x`."""
    nfev: int
    """The number of points evaluated."""
    nit: int
    """The number of generations after the first points."""
    failures: int
    """The number of evaluations that raised an exception under ``on_error="nan"``."""
    success: bool
    """Whether `x` is feasible and has a usable value. It does not claim that `x` is optimal."""
    message: str
    """Which rule ended the run, and what went wrong if `success` is False."""
    seed: int
    """The seed that repeats the run."""
    history: History
    """The best value and its violation against evaluations."""
    first_error: str | None = None
    """The type and message of the first exception that ``on_error="nan"`` forgave."""
    log: Log | None = field(default=None, compare=False)
    """Every evaluation, if ``log`` was given. `save` leaves it out: use `Log.to_csv`."""
    params: dict[Any, Any] = field(default_factory=dict, compare=False)
    """The values at `x` by the variables' names, or by their places in a list of them.

    It is empty for plain bounds. After `load`, an item that JSON cannot hold, such as a function
    or a tuple, is there as its text.
    """
    standard_error: Value | None = None
    """That of `fun`, in its shape, under noise; NaN if `x` has had fewer than two fresh repeats."""
    outputs: dict[str, Any] = field(default_factory=dict)
    """With a ``goal``, all that the function returned at `x`: floats, arrays and texts."""
    goal: tuple[str, ...] = ()
    """The names of the outputs that `fun` holds; empty if the function returns no named ones."""
    explanation: Explanation | None = None
    """With ``explain=True``: the prices of the limits, and what a step in each variable does."""
    _plain_params: dict[Any, Any] = field(default_factory=dict)
    _active: Active = field(default=Active(), compare=False)
    _fit: FitStatistics | None = None

    @property
    def residuals(self) -> Floats:
        """Of a `fit`: what its function returned at `x`, as a flat array."""
        return self._statistics.residuals

    @property
    def stderr(self) -> Any:
        """Of a `fit`: each parameter's standard error, in a dict for named variables or an array.

        It is inf if the data do not determine the parameter, 0 if its bounds fix it, and NaN if
        it is discrete. The printed result says why, if there are none at all.
        """
        return self._statistics.stderr

    @property
    def correlation(self) -> Floats:
        """Of a `fit`: a matrix in the order of `stderr`, with NaN where that has no error."""
        return self._statistics.correlation

    @property
    def undetermined(self) -> list[Any]:
        """Of a `fit`: the names of the parameters that the data do not fix, or their places."""
        return [each.key for each in self._statistics.parameters if each.is_undetermined]

    @property
    def _statistics(self) -> FitStatistics:
        if self._fit is None:
            raise AttributeError("Only a result of fit() has residuals and standard errors.")
        return self._fit

    @property
    def _parameters(self) -> dict[Any, Any]:
        is_named = self.params and 0 not in self.params
        return self._plain_params if is_named else dict(enumerate(self.x.tolist()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and same_fields(self, other)

    def __copy__(self) -> Result[Value]:
        return replace(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"params": packed(self.params, self._plain_params)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | {"params": unpacked(state["params"])})

    def __repr__(self) -> str:
        if self._fit is None:
            return printed(self._lines())
        lines = [line for line in self._lines() if line[0] not in IN_THE_TABLE]
        return f"{printed(lines)}\n\n{self._fit.text(self._parameters)}"

    def _repr_html_(self) -> str:
        summary = [(k, str(v)) for k, v in self._lines() if k not in ("x", "params", "outputs")]
        tables: list[Table | str] = [Table(("result", ""), summary)]
        variables = {} if self._fit else named_values(self.x, self.params)
        if self._fit:
            tables += [self._fit.table(self._parameters), *self._fit.sentences()]
        for kind, values in {"variable": variables, "output": self.outputs}.items():
            if rows := [(name, shown_entry(value)) for name, value in values.items()]:
                tables.append(Table((kind, "value"), rows))
        return as_page(*tables) + (self.explanation._repr_html_() if self.explanation else "")

    def _lines(self) -> Lines:
        goal = f" ({', '.join(self.goal)})" if self.goal else " (sum of squares)" * bool(self._fit)
        active = zip(("broken", "binding", "at bound"), self._active, strict=True)
        lines = {
            "message": self.message,
            "success": self.success,
            "fun": _shown_fun(self.fun, self.standard_error) + goal,
            "x": np.array2string(self.x, precision=6, threshold=60, prefix=" " * 11),
            **({"params": _shown(self.params, 60)} if self.params else {}),
            **({"outputs": _shown(self.outputs, 20)} if self.outputs else {}),
            "feasible": self.feasible,
            "violation": f"{self.violation:.3g}",
            **{label: listed(names) for label, names in active if names},
            "nfev": self.nfev,
            "nit": self.nit,
        }
        return [*lines.items(), *last_lines(self.failures, self.first_error, self.seed)]

    def plot(self, ax: Any = None, label: str | None = None) -> Any:
        """Draw the best value against evaluations, dotted while no point was feasible.

        With a `log`, each evaluation is drawn too, marked as feasible, infeasible or failed. Under
        noise, a bar shows one standard error either way.

        Args:
            ax: The matplotlib axes to draw on. None makes a new figure.
            label: The curve's name in the legend.

        Returns:
            The axes.

        Raises:
            ImportError: matplotlib, the extra ``plot``, is not installed.
            ValueError: The result is a `Front.pick`, which has no history.
        """
        return draw_run(self, ax, label)

    def plot_residuals(self, x: ArrayLike | None = None, ax: Any = None) -> Any:
        """Draw the residuals of a `fit`, divided by ``sigma``. A pattern shows a poor model.

        Args:
            x: Where each residual stands, such as the times of the data. None numbers them.
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ImportError: matplotlib, the extra ``plot``, is not installed.
            ValueError: `x` does not have one value for each residual.
        """
        return self._statistics.draw_residuals(x, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON, which `load` reads back as an equal result.

        Raises:
            OSError: The file cannot be written.
            ValueError: `path` holds a file that is not a result.
        """
        save_document(path, KIND, VERSION, self._content())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read a file that `save` wrote.

        Raises:
            ValueError: The file is damaged, is not a result, or has a newer format.
        """
        return load_document(path, KIND, VERSION, result_from_fields)

    def _content(self) -> dict[str, Any]:
        """What a file holds of it."""
        content = {name: value for name, value in public_fields(self).items() if name != "log"}
        params = params_to_plain(self._plain_params)
        outputs = outputs_to_plain(self.outputs)
        content |= {"history": vars(self.history), "params": params, "outputs": outputs}
        explanation = self.explanation and self.explanation._content()
        content["fit"] = self._fit and self._fit.content()
        return content | {"explanation": explanation, "active": self._active._asdict()}


def public_fields(result: Result[Any]) -> dict[str, Any]:
    return {name: value for name, value in vars(result).items() if not name.startswith("_")}


def result_from_fields(fields: Fields) -> Result[Any]:
    history = fields.group("history")
    evaluations, fun, violation = map(history.numbers, ("evaluations", "fun", "violation"))
    are_counts = (
        (evaluations >= 0)
        & (evaluations <= check.LARGEST_COUNT)
        & (evaluations == np.rint(evaluations))
    )
    if not (len(evaluations) == len(fun) == len(violation) and are_counts.all()):
        raise ValueError("its history has lists of unequal length, or impossible evaluations")
    params = read_params(fields.plain.get("params", {}))
    is_pick = isinstance(fields.plain.get("fun"), list)
    read_value = fields.numbers if is_pick else fields.number
    value = read_value("fun")
    error = None
    if fields.has("standard_error"):
        require_fitting_errors(error := read_value("standard_error"), value)
    explanation, active = None, Active()
    if fields.has("explanation"):
        explanation = explanation_from_fields(fields.group("explanation"))
    if fields.has("active"):
        names = fields.group("active")
        active = Active(*(read_texts(names.entries(kind), kind) for kind in Active._fields))
    return Result(
        x=fields.numbers("x"),
        fun=value,
        inequalities=fields.numbers("inequalities"),
        equalities=fields.numbers("equalities"),
        **read_shared_fields(fields),
        history=History(evaluations.astype(np.int64), fun, violation),
        params=dict(params),
        standard_error=error,
        outputs=outputs_from(fields.group("outputs")) if fields.has("outputs") else {},
        goal=tuple(map(str, fields.entries("goal"))) if fields.has("goal") else (),
        explanation=explanation,
        _plain_params=params,
        _active=active,
        _fit=statistics_from(fields.group("fit")) if fields.has("fit") else None,
    )


def require_fitting_errors(errors: Floats | float, fun: Floats | float) -> None:
    if np.shape(errors) != np.shape(fun) or np.any(np.less(errors, 0)):
        raise ValueError("standard_error is negative, or has another shape than fun")


def read_shared_fields(fields: Fields) -> dict[str, Any]:
    """What a result and a front store in the same way."""
    return {
        "feasible": fields.flag("feasible"),
        "violation": fields.number("violation"),
        "nfev": fields.whole("nfev"),
        "nit": fields.whole("nit"),
        "failures": fields.whole("failures"),
        "success": fields.flag("success"),
        "message": fields.text("message"),
        "seed": fields.whole("seed", high=check.LARGEST_SEED),
        "first_error": fields.text("first_error") if fields.has("first_error") else None,
    }


def params_to_plain(params: dict[Any, Any]) -> dict[Any, Any] | list[Any]:
    return [*params.values()] if 0 in params else params


def read_params(plain: Any) -> dict[Any, Any]:
    if not isinstance(plain, dict | list):
        raise ValueError(f"params is {reprlib.repr(plain)}; expected an object or a list")
    return plain if isinstance(plain, dict) else dict(enumerate(plain))


def last_lines(failures: int, first_error: str | None, seed: int) -> Lines:
    """Those that a result and a front share."""
    lines: Lines = [("failures", failures)] if failures else []
    if first_error:
        lines.append(("first", first_error.partition("\n")[0]))
    return [*lines, ("seed", seed)]


def printed(lines: Lines) -> str:
    return "\n".join(f"{name:>9}: {value}" for name, value in lines)


def named_values(x: Floats, params: dict[Any, Any]) -> dict[str, Any]:
    values = params or dict(enumerate(x.tolist()))
    return {key if isinstance(key, str) else f"x[{key}]": value for key, value in values.items()}


def _shown_fun(fun: Any, error: Any) -> str:
    if not np.ndim(fun):
        return f"{fun:.10g}" + ("" if error is None else f" +- {error:.2g}")
    errors = "" if error is None else f" +- [{' '.join(f'{each:.2g}' for each in error)}]"
    return np.array2string(fun, precision=8) + errors


def _shown(values: dict[Any, Any], most: int) -> str:
    lines = [f"{key} = {shown_entry(value)}" for key, value in values.items()]
    return ("\n" + " " * 11).join(lines if len(lines) <= most else [*lines[: most - 1], "..."])


def shown_entry(value: Any) -> str:
    if not (isinstance(value, np.ndarray) and value.dtype == float):
        return shown_value(value)
    if value.size <= 6:
        return f"[{', '.join(map(shown_value, value.ravel().tolist()))}]"
    return f"{value.size} numbers from {value.min():.6g} to {value.max():.6g}"
