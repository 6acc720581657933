"""The reader of checkpoints of version 1. It is frozen: its numbers describe those files.

They held a search's arrays, and no record. The members of its population stand in for one.
"""

from typing import Any

import numpy as np

from metaheur import _checks as check
from metaheur._arrays import Bools, Floats
from metaheur._problem.function import KINDS
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._search.state import Stored
from metaheur._storage.checkpoint import Checkpoint, Pending, StoredTally

OBJECTIVE = 4  # in a row of scores; the constraints follow it
NO_TEXT = "unknown: version 1 kept no text of errors"
POPULATIONS = (  # the points and their scores; a DE has no counters, and uses all its rows
    ("search/best_positions", "search/scores", None),
    ("search/members", "search/scores", "search/counters"),
    ("search/shade/search/members", "search/shade/search/scores", "search/shade/search/counters"),
)
SINGLE_POINTS = ("search/land/best", "search/local/home", "search/local/polished")


def read(header: Any, stored: Stored) -> Checkpoint:
    bounds = stored.array("problem/bounds", None, 2)
    variables, layout = len(bounds), _counts(header["counts"])
    integrality = stored.array("problem/integrality", variables, dtype=bool)
    evaluations, generations, failures, used = stored.array("ledger/counts", 4, dtype=np.int64)
    history = stored.array("ledger/history", None, 3)
    stored.require("ledger/counts", 0 <= used <= len(history))
    best = Evaluated(
        stored.array("ledger/points", 2, variables),
        stored.array("ledger/scores", 2, OBJECTIVE + layout.width)[:, OBJECTIVE:],
        layout,
    )
    trials, scores = _searched(stored, int(np.sum(bounds[:, 0] < bounds[:, 1])), layout)
    return Checkpoint(
        settings=_settings(header),
        target=None if header["target"] is None else float(header["target"]),
        bounds=bounds,
        integrality=integrality,
        x0=stored.array("problem/x0", None, variables),
        tally=StoredTally(int(evaluations), int(generations), int(failures), int(evaluations)),
        first_error=None,
        best=best.take(np.arange(min(evaluations, 1))),
        history=history[:used],
        record=Evaluated.nothing(variables),
        expensive=np.zeros(0, bool),
        known=Evaluated(_decoded(trials, bounds, integrality), scores[:, OBJECTIVE:], layout),
        pending=_pending(header, stored, variables) if header["pending_counts"] else None,
        log_start=None,
        cache={},
    )


def _counts(layout: dict[str, int]) -> OutputLayout:
    inequalities, equalities = (check.whole(kind, layout.get(kind, 0), 0) for kind in KINDS)
    return OutputLayout(inequalities, equalities)


def _settings(header: Any) -> dict[str, Any]:
    settings = dict(header["settings"])
    # SciPy's equalities came with a function of inequalities, even if that gave none.
    if len(settings["constraints"]) == 2 and not header["counts"].get("inequalities"):
        del settings["constraints"]
    return settings


def _pending(header: Any, stored: Stored, variables: int) -> Pending:
    points, layout = (
        stored.array("pending/points", None, variables),
        _counts(header["pending_counts"]),
    )
    scores = stored.array("pending/scores", len(points), OBJECTIVE + layout.width)
    failed = [
        check.whole("pending_failed", row, 0, len(points) - 1) for row in header["pending_failed"]
    ]
    rows = Evaluated(points, scores[:, OBJECTIVE:], layout, dict.fromkeys(failed, NO_TEXT))
    done = stored.array("pending/done", len(points), dtype=bool)
    return Pending(rows, done)


def _searched(stored: Stored, free: int, layout: OutputLayout) -> tuple[Floats, Floats]:
    """The evaluated points that the search still held, in its own box, and their scores."""
    width = OBJECTIVE + layout.width
    trials, scores = [np.empty((0, free))], [np.empty((0, width))]
    for points_name, scores_name, counters in POPULATIONS:
        if points_name in stored:
            rows = stored.array(scores_name, None, width)
            size = len(rows)
            if counters and counters in stored:
                size = stored.array(counters, 3, dtype=np.int64)[0]
                stored.require(counters, 0 <= size <= len(rows))
            trials.append(stored.array(points_name, None, -(-free // 8) * 8)[:size, :free])
            scores.append(rows[:size])
            stored.require(points_name, len(trials[-1]) == size)
    for name in SINGLE_POINTS:
        if f"{name}/x" in stored:
            trials.append(stored.array(f"{name}/x", free)[None])
            scores.append(stored.array(f"{name}/score", width)[None])
    return np.concatenate(trials), np.concatenate(scores)


def _decoded(trials: Floats, bounds: Floats, integrality: Bools) -> Floats:
    low, high = bounds.T
    points, free = np.tile(low, (len(trials), 1)), low < high
    scale = np.ldexp(1.0, np.frexp(np.abs(bounds).max(axis=1))[1] - 1)
    with np.errstate(over="ignore"):
        points[:, free] = trials * scale[free]
    points = np.clip(points, low, high)
    points[:, integrality] = np.rint(points[:, integrality]) + 0.0
    return np.asarray(points)
