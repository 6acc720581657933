import errno
import itertools
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from metaheur import UPSO, FunctionProblem, Log, Run, minimize
from metaheur._storage.checkpoint_file import read_checkpoint
from tests.functions import (
    BOX,
    MIXED,
    Recorder,
    fragile,
    output_of,
    sphere,
    start_python,
)


def test_slow_generations_are_each_saved(path):
    saved = []

    def count_saved(result):
        saved.append(Run.load(path, FunctionProblem(None, BOX)).result().nfev)

    options = {"max_evaluations": 6, "checkpoint": path, "callback": count_saved}
    UPSO(2).minimize(lambda x: time.sleep(0.06) or x[0], BOX, **options)
    assert saved == [2, 4, 6]


def test_kill_9_at_any_instant_leaves_a_checkpoint_that_resumes_exactly(path):
    process = start_python(
        """
        import os, random, signal, sys, time
        from metaheur import UPSO, minimize
        from metaheur._run import keeper
        from tests.functions import mixed_problem
        keeper.SLOW = 0  # so that most of the time is spent writing
        random.seed(1)
        for optimizer in (UPSO(10), None):
            options = dict(optimizer=optimizer, max_evaluations=20_000, seed=1)
            whole = minimize(mixed_problem(), **options)
            for kill in range(20):
                if (child := os.fork()) == 0:
                    minimize(mixed_problem(), checkpoint=sys.argv[1], **options)
                    os._exit(0)
                time.sleep(random.uniform(0.02, 0.1))
                os.kill(child, signal.SIGKILL)
                assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
            assert os.path.exists(sys.argv[1])
            keeper.SLOW = 1
            print(minimize(mixed_problem(), checkpoint=sys.argv[1], **options) == whole)
            keeper.SLOW = 0
            os.remove(sys.argv[1])
        """,
        path,
    )
    assert output_of(process) == "True\nTrue\n"
    assert not list(path.parent.iterdir())


def test_a_full_disk_leaves_the_previous_checkpoint_and_the_best_point(path, monkeypatch):
    options = {"max_evaluations": 500, "seed": 1, "checkpoint": path}
    UPSO().minimize(sphere, BOX, callback=lambda result: True, **options)
    before = path.read_bytes()

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"cannot write .*run.npz: No space") as caught:
        UPSO().minimize(sphere, BOX, **options)
    assert caught.value.partial_result.nfev == 500
    assert [entry.read_bytes() for entry in path.parent.iterdir()] == [before]


@pytest.mark.parametrize("name", ["missing/run.npz", "."])
def test_a_path_that_cannot_be_written_is_refused_before_the_first_evaluation(tmp_path, name):
    objective = Recorder(sphere)
    with pytest.raises(OSError, match=tmp_path.name):
        minimize(objective, BOX, checkpoint=tmp_path / name)
    assert not objective.points


KILLED = """
    import os, signal, sys, time
    from metaheur import Log
    from metaheur._evaluation import on_workers
    from metaheur._run import keeper, record
    from tests.conftest import OPTIMIZERS
    from tests.functions import MIXED, fragile
    from tests.own_optimizer import Own

    os.chdir(sys.argv[1])
    number = int(sys.argv[2])
    keeper.SLOW = record.SLOW = 0.001  # stands for 0.1 s

    def simulation(x):
        time.sleep(0.001)
        if len(calls := open("calls").readlines()) == kill_at:
            os.kill(os.getpid(), number)
        with open("calls", "a") as file:
            print(*x.tolist(), file=file)
        return fragile(x)

    for optimizer in (*OPTIMIZERS, Own()):
        options = MIXED | dict(max_evaluations=150, seed=1, on_error="nan")
        whole = optimizer.minimize(fragile, log=True, **options)
        options |= dict(checkpoint="run.npz", log="runs.csv", verify=False)
        open("calls", "w").close()
        for kill_at in (0, 1, 5, 20, 21, 47, 48, 103, 149):
            if (child := os.fork()) == 0:
                optimizer.minimize(simulation, **options)
                os._exit(0)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -number
            assert not kill_at or len(Log.load("runs.csv")) == kill_at
        kill_at = None
        result = optimizer.minimize(simulation, **options)
        calls = [[float(v) for v in line.split()] for line in open("calls")]
        print(result == whole, calls == whole.log.x.tolist(), end=" ")
        print(Log.load("runs.csv") == result.log == whole.log)
        assert sorted(os.listdir()) == ["calls", "run.npz", "runs.csv"]
        os.remove("run.npz"), os.remove("runs.csv")
"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=["kill -9", "SIGTERM"])
def test_no_slow_evaluation_is_lost_repeated_or_logged_twice_after_kills(tmp_path, number):
    assert output_of(start_python(KILLED, tmp_path, int(number))) == "True True True\n" * 6


@pytest.mark.parametrize("workers", [1, 2])
def test_an_evaluation_of_a_tenth_of_a_second_is_on_disk_before_its_generation_ends(
    path, csv, workers
):
    process = start_python(
        f"""
        import sys, time
        from metaheur import UPSO
        slow = lambda x: time.sleep(0.1) or x[0]
        files = dict(checkpoint=sys.argv[1], log=sys.argv[2])
        UPSO(5000).minimize(slow, [(0, 1)], workers={workers}, **files)
        """,
        path,
        csv,
    )
    try:
        while process.poll() is None and not (csv.exists() and len(Log.load(csv)) >= 5):
            time.sleep(0.05)
    finally:
        process.kill()
        process.wait()
    assert Run.load(path, FunctionProblem(None, [(0, 1)])).result().nfev >= len(Log.load(csv)) >= 5


def test_sigterm_saves_cheap_evaluations_too_and_then_ends_the_process(path):
    process = start_python(
        """
        import itertools, os, signal, sys
        from metaheur import UPSO
        calls = itertools.count()
        def cheap(x):
            if next(calls) == 777:
                os.kill(os.getpid(), signal.SIGTERM)
            return x[0]
        UPSO().minimize(cheap, [(0, 1)], checkpoint=sys.argv[1])
        """,
        path,
    )
    assert process.communicate(timeout=200) == ("", "")
    assert process.returncode == -signal.SIGTERM
    assert Run.load(path, FunctionProblem(None, [(0, 1)])).result().nfev == 777


def test_a_resume_adds_the_rows_that_the_log_lacks_and_no_others(optimizer, path, csv):
    options = MIXED | {"verify": False, "max_evaluations": 99, "on_error": "nan", "log": csv}
    minimize(fragile, **options | {"max_evaluations": 9})
    optimizer.minimize(fragile, checkpoint=path, **options)
    lines = csv.read_bytes().splitlines(keepends=True)
    for kept in (len(lines), 70, 10):
        csv.write_bytes(b"".join(lines[:kept]))
        optimizer.minimize(lambda x: pytest.fail("evaluated"), checkpoint=path, **options)
        assert csv.read_bytes() == b"".join(lines)


def test_one_file_cannot_be_both_the_checkpoint_and_the_log(path):
    with pytest.raises(ValueError, match="a file of its own"):
        minimize(sphere, BOX, checkpoint=path, log=path)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_compiled_function_that_turns_slow_is_saved_after_each_call(path, workers):
    process = start_python(
        f"""
        import ctypes, sys, numba, numpy as np
        from metaheur import UPSO
        usleep = ctypes.CDLL(None).usleep
        usleep.argtypes = [ctypes.c_uint]

        @numba.njit
        def turning_slow(x, calls):
            calls[0] += 1
            if calls[0] > 20_000:
                usleep(100_000)
                print(str(int(1e15 * x[0])) + "\\n")  # in one piece
            return x[0] ** 2

        options = dict(args=(np.zeros(1),), max_evaluations=1e9, workers={workers})
        UPSO(999).minimize(turning_slow, [(-1, 1)], checkpoint=sys.argv[1], **options)
        """,
        path,
        PYTHONUNBUFFERED=1,
    )
    try:
        slow = [int(line) for line in itertools.islice(filter(str.strip, process.stdout), 12)]
    finally:
        process.kill()
        process.wait()
    stored = read_checkpoint(path)
    tables = [stored.record, stored.pending.rows.take(stored.pending.done), *stored.journal]
    assert set(slow[:6]) <= {int(1e15 * x) for table in tables for x in table.points[:, 0]}


def test_evaluations_under_way_when_another_raises_are_waited_for_and_logged(csv):
    def first_fails(x):
        if x[0] == 0:
            raise OSError("no licence")
        time.sleep(0.2)
        return x[0]

    with ThreadPoolExecutor(3) as threads, pytest.raises(OSError, match="no licence"):
        UPSO(9).minimize(first_fails, [(0, 9)], x0=[[1], [2], [0]], workers=threads, log=csv)
    assert sorted(Log.load(csv).fun) == [1, 2]


def test_a_log_that_was_sorted_and_rounded_gets_no_row_twice(path, csv):
    options = {"max_evaluations": 50, "log": csv, "checkpoint": path}
    minimize(sphere, BOX, **options).log.to_pandas().sort_values("fun").round(6).to_csv(
        csv, index=False
    )
    minimize(sphere, BOX, **options)
    assert len(Log.load(csv)) == 50
