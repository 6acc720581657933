"""A run's state in a file: a zip of `header.json` and plain `.npy` arrays. See docs/formats.md."""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metaheur._optimizers.search import arrays_of, group_of, overwrite
from metaheur._problem.handlers import Rule
from metaheur._problem.ranking import Ranking
from metaheur._run.batch import Batch, width_of
from metaheur._run.engine import Engine
from metaheur._run.storage import check_format, replace_file, to_plain

FORMAT, VERSION = "metaheur checkpoint", 1
HEADER = "header.json"
PENDING = ("points", "scores", "done")
DAMAGE = (zipfile.BadZipFile, EOFError, KeyError, TypeError, IndexError, NotImplementedError)


class Checkpoint(NamedTuple):
    path: Path
    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]

    def group(self, name: str) -> dict[str, NDArray[Any]]:
        return group_of(self.arrays, name)


def write_checkpoint(engine: Engine, path: Path) -> None:
    pending, searching = engine.pending, engine.evaluations < engine.budget
    groups = {"problem": _problem_arrays(engine), "ledger": arrays_of(engine.ledger)}
    if engine.search is not None and searching:
        groups["search"] = engine.search.arrays()
    if pending is not None:
        pending.scores[~pending.done] = np.nan  # rather than whatever the memory held
        groups["pending"] = {name: getattr(pending, name) for name in PENDING}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "settings": _settings(engine),
        "target": engine.target,
        "counts": engine.counts,
        "pending_counts": pending and pending.counts,
        "pending_failed": pending and pending.failed,
        "rule": engine.ranking.rule._asdict(),
    }
    with replace_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(HEADER, json.dumps(to_plain(header), indent=1))
        for group, arrays in groups.items():
            for name, array in arrays.items():
                with archive.open(f"{group}/{name}.npy", "w", force_zip64=True) as entry:
                    np.save(entry, array, allow_pickle=False)


def read_checkpoint(path: Path) -> Checkpoint:
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                names = archive.namelist()
                header = json.loads(archive.read(HEADER)) if HEADER in names else None
                check_format(header, FORMAT, VERSION)
                if archive.testzip() is not None:
                    raise ValueError("it is damaged")
                arrays = {
                    name.removesuffix(".npy"): np.load(archive.open(name), allow_pickle=False)
                    for name in names
                    if name.endswith(".npy")
                }
            assert header is not None
            if not {"optimizer", "seed", "max_evaluations"} <= header["settings"].keys():
                raise ValueError("it is damaged")
        except ValueError as error:
            raise _refusal(path, str(error)) from None
        except (*DAMAGE, OSError, RuntimeError, AttributeError):
            raise _refusal(path, "it is truncated, damaged or not a checkpoint at all") from None
    return Checkpoint(path, header, arrays)


def restore(engine: Engine, checkpoint: Checkpoint) -> None:
    """Bring a new engine to the stored state, if the file is from the same call."""
    try:
        _require_same_call(engine, checkpoint)
        _restore_state(engine, checkpoint)
    except ValueError as error:
        raise _refusal(checkpoint.path, str(error)) from None
    except DAMAGE as error:
        raise _refusal(checkpoint.path, f"it is damaged ({error!r})") from None


def describe(settings: Any) -> dict[str, Any]:
    """An optimizer or a handler as JSON: its name, and the plain fields of a frozen dataclass."""
    is_frozen = getattr(getattr(settings, "__dataclass_params__", None), "frozen", False)
    names = [field.name for field in dataclasses.fields(settings)] if is_frozen else []
    fields = {name: getattr(settings, name) for name in names}
    plain = {name: v for name, v in fields.items() if isinstance(v, int | float | str | None)}
    return plain | {"name": type(settings).__name__}


def differences(stored: dict[str, Any], current: dict[str, Any]) -> list[str]:
    """Say how settings differ, for each that does."""
    found = []
    for name, value in to_plain(current).items():
        old = stored.get(name)
        if isinstance(value, dict) and isinstance(old, dict) and old["name"] == value["name"]:
            found += differences(old, value)
        elif old != value:
            old, value = (v["name"] if isinstance(v, dict) else v for v in (old, value))
            found.append(f"{name}={old!r}, not {value!r}")
    return found


def _require_same_call(engine: Engine, checkpoint: Checkpoint) -> None:
    for name, array in _problem_arrays(engine).items():
        if not np.array_equal(checkpoint.group("problem")[name], array):
            raise ValueError(f"it is from a run with other {name}")
    if found := differences(checkpoint.header["settings"], _settings(engine)):
        raise ValueError(f"it is from a run with other settings: {'; '.join(found)}")


def _restore_state(engine: Engine, checkpoint: Checkpoint) -> None:
    header = checkpoint.header
    engine.adopt(header["counts"])
    overwrite(engine.ledger, checkpoint.group("ledger"))
    scores = np.zeros((0, width_of(engine.counts)))
    rule = Rule(**{name: float(value) for name, value in header["rule"].items()})
    ranking = Ranking.of(engine.handler, engine.layout(engine.counts), scores)
    engine.ranking = ranking._replace(rule=rule)
    if arrays := checkpoint.group("search"):
        size = engine.first_size()  # start a search from blank points, then overwrite all of it
        blank = np.tile(engine.task.box.low, (size, 1))
        engine.begin_search(blank, np.zeros((size, scores.shape[1])))
        assert engine.search is not None
        engine.search.restore(arrays)
    if arrays := checkpoint.group("pending"):
        engine.pending = Batch(np.empty(arrays["points"].shape), header["pending_counts"])
        engine.pending.failed = header["pending_failed"]
        for name in PENDING:
            getattr(engine.pending, name)[...] = arrays[name]


def _problem_arrays(engine: Engine) -> dict[str, NDArray[Any]]:
    space = engine.task.space
    bounds = np.column_stack([space.low, space.high])
    return {"bounds": bounds, "integrality": space.integrality, "x0": engine.x0}


def _settings(engine: Engine) -> dict[str, Any]:
    task = engine.task
    return {
        "optimizer": describe(engine.optimizer),
        "max_evaluations": engine.budget,
        "seed": engine.seed,
        "maximize": task.sign < 0,
        "tolerance": task.tolerance,
        "constraint_handler": None if task.handler is None else describe(task.handler),
        "constraints": [f.name for f in task.functions if f.name != "objective"],
    }


def _refusal(path: Path, cause: str) -> ValueError:
    return ValueError(
        f"checkpoint {path} cannot be used: {cause}. "
        "The file is unchanged; to start afresh, delete it or give another path."
    )
