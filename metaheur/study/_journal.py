"""A study's file: a header, then one line of JSON for each finished run. See docs/formats.md."""

import contextlib
import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from metaheur._evaluation.in_python import evaluate_in_python
from metaheur._evaluation.on_workers import WorkerEvaluator
from metaheur._problem.goals import Goals, read_goals
from metaheur._problem.outputs import joined
from metaheur._problem.task import FORMER_TOLERANCE, Task
from metaheur._problem.variables.whereabouts import naming
from metaheur._results.front import Front, front_from_fields
from metaheur._results.result import Result, result_from_fields
from metaheur._run.probe import Evaluate, Probe, Source, require_same_data
from metaheur._storage.declarations import change_of_variables, declarations_of, read_declarations
from metaheur._storage.files import append_to_file, naming_failures, replace_file
from metaheur._storage.fingerprint import Fingerprint, read_digests
from metaheur._storage.plain import Fields, check_format, describe, differences, read_json, to_plain
from metaheur._storage.stored_outputs import specification_to_plain
from metaheur.study._job import Design, fits, rows_of
from metaheur.study._record import Record

FORMAT, VERSION = "metaheur study", 3
WAYS_OUT = "To start afresh, give another path; or, if the values do hold, pass verify=False"


class Contents(NamedTuple):
    settings: dict[str, Any]
    records: dict[tuple[str, str, int], Record]  # a later line replaces an earlier one
    setups: dict[tuple[str, str], dict[str, Any]]  # what the names stood for
    length: int  # in bytes, without a last line that a kill cut short


def key_of(record: Record) -> tuple[str, str, int]:
    return record.optimizer, record.problem, record.run


def read_journal(path: Path) -> Contents:
    lines = path.read_bytes().splitlines(keepends=True) or [b""]
    number = 1
    try:
        check_format(header := read_json(lines[0]), FORMAT, VERSION)
        settings = Fields(header).group("settings")
        is_list = isinstance(settings.plain.get("maximize"), list)
        goals = read_goals(settings.flags("maximize") if is_list else settings.flag("maximize"))
        settings.plain.setdefault("noisy", False)
        if len(lines) > 1 and _is_cut_short(lines[-1]):
            lines.pop()
        contents = Contents(settings.plain, {}, {}, sum(map(len, lines)))
        for number, line in enumerate(lines[1:], 2):  # noqa: B007
            if line.strip():
                fields = Fields(read_json(line))
                setup = fields.group("setup").plain
                record = _record_from(fields, goals)
                setup["variables"] = read_declarations(setup.get("variables"))
                _read_data_and_tolerance(fields.group("setup"))
                contents.records[key_of(record)] = record
                if record.error is None:
                    contents.setups[record.optimizer, record.problem] = setup
    except ValueError as error:
        cause = str(error).rstrip(".")
        raise _refusal(path, f"line {number} is damaged or not from a study: {cause}") from None
    return contents


class Journal:
    """Opens a study's file to add to it, or starts one. The caller holds its lock."""

    def __init__(self, path: Path, design: Design, workers: Any, verify: bool) -> None:
        self.path = path
        settings = design.settings._asdict()
        if not path.exists():
            with replace_file(path) as file:
                header = {"format": FORMAT, "version": VERSION, "settings": settings}
                file.write(json.dumps(header).encode() + b"\n")
        contents = read_journal(path)
        for each in (settings, contents.settings):  # a run that found noise says so itself
            each["noisy"] = bool(each["noisy"])
        if found := differences(contents.settings, settings):
            raise _refusal(path, f"it is from a study with {'; '.join(found)}")
        former = (
            key[1] for key, each in contents.setups.items() if each.get("has_former_tolerance")
        )
        self.design = design._replace(with_former_tolerance=frozenset(former))
        self.records = contents.records
        self._tasks = {name: self.design.task(name) for name in design.problems}
        self._fingerprints = {name: Fingerprint(t.function) for name, t in self._tasks.items()}
        problems = {name: _describe_problem(task) for name, task in self._tasks.items()}
        self.setups = {
            (name, problem): {"optimizer": describe(optimizer), **problems[problem]}
            for name, optimizer in design.optimizers.items()
            for problem in problems
        }
        for (optimizer, problem), stored in contents.setups.items():
            if setup := dict(self.setups.get((optimizer, problem), {})):
                change = change_of_variables(stored["variables"], setup.pop("variables"))
                if found := [change] if change else differences(stored, setup):
                    cause = f"it ran {optimizer!r} on {problem!r} with {'; '.join(found)}"
                    raise _refusal(path, cause)
        for problem in design.problems if verify else ():
            self._verify(problem, contents, workers)
        with naming_failures(path), path.open("r+b") as file:
            file.truncate(contents.length)
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":
                file.write(b"\n")

    def add(self, record: Record) -> None:
        data = self._fingerprints[record.problem].stored()
        setup = self.setups[record.optimizer, record.problem] | {"data": data}
        result = None if record.result is None else record.result._content()
        plain = to_plain(vars(record) | {"result": result, "setup": setup})
        append_to_file(self.path, json.dumps(plain).encode() + b"\n")

    def _verify(self, problem: str, contents: Contents, workers: Any) -> None:
        def refusal(cause: str) -> ValueError:
            return _refusal(self.path, f"for {problem!r}, {cause}. {WAYS_OUT}")

        task = self._tasks[problem]
        names = self.design.optimizers
        records = (
            r for r in self.records.values() if r.problem == problem and r.optimizer in names
        )
        if not (results := [record.result for record in records if record.result is not None]):
            return
        if not all(fits(result, task.space) for result in results):
            raise _refusal(self.path, f"for {problem!r}, it holds an impossible point")
        source = Source(
            joined([rows_of(each, task.goals.specification) for each in results]), refusal
        )
        for (optimizer, ran), setup in contents.setups.items():
            if ran == problem and optimizer in names:
                require_same_data(task, self._fingerprints[problem], setup["data"], source)
        function = task.function.forgiving()
        with naming(task.space.named), contextlib.ExitStack() as resources:
            evaluate: Evaluate = functools.partial(evaluate_in_python, function)
            if not isinstance(workers, int):  # the function may only work there
                evaluator = WorkerEvaluator(workers, function, is_compiled=False, is_urgent=False)
                evaluate = resources.enter_context(evaluator).evaluate
            is_noisy = any(result.standard_error is not None for result in results)
            Probe(task, evaluate, is_noisy).check([source])


def _read_data_and_tolerance(setup: Fields) -> None:
    """Before version 3, `data` was one digest of all, which proves nothing."""
    if isinstance(setup.plain.get("data"), dict):
        read_digests(setup.group("data"))
    else:
        is_former = setup.plain.get("tolerance") == FORMER_TOLERANCE
        setup.plain.update(data={}, has_former_tolerance=is_former)


def _is_cut_short(line: bytes) -> bool:
    try:
        read_json(line)
    except ValueError:
        return not line.endswith(b"\n")
    return False


def _record_from(fields: Fields, goals: Goals) -> Record:
    violations = fields.group("violations")
    return Record(
        optimizer=fields.text("optimizer"),
        problem=fields.text("problem"),
        run=fields.whole("run"),
        seed=fields.whole("seed"),
        fun=fields.number("fun"),
        feasible=fields.flag("feasible"),
        penalty=fields.number("penalty"),
        violations={kind: violations.number(kind) for kind in violations.plain},
        result=_result_from(fields.group("result"), goals) if fields.has("result") else None,
        error=fields.text("error") if fields.has("error") else None,
    )


def _result_from(fields: Fields, goals: Goals) -> Result | Front:
    if not goals.are_several:
        fields.number("fun")  # not a list, as in a point that was picked from a front
        return result_from_fields(fields)
    if list((front := front_from_fields(fields)).maximize) != goals.maximize:
        raise ValueError("its front has other objectives than the study")
    return front


def _describe_problem(task: Task) -> dict[str, Any]:
    box = json.dumps(to_plain([task.space.low, task.space.high, task.space.integrality]))
    return {
        "bounds": hashlib.sha256(box.encode()).hexdigest()[:16],
        "variables": declarations_of(task.space.variables),
        **task.tolerance_settings(),
        **specification_to_plain(task.goals.specification),
        "constraint_handler": None if task.handler is None else describe(task.handler),
    }


def _refusal(path: Path, cause: str) -> ValueError:
    return ValueError(f"study file {path} cannot be used: {cause}. The file is unchanged.")
