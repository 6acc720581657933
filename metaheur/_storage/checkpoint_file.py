"""A checkpoint in a file: a zip of `header.json` and plain `.npy` arrays, then its journal.

The journal has a line for each hand-out or evaluation since the zip was written. Adding a line
costs far less than writing the whole checkpoint again.
"""

import contextlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metaheur import _checks as check
from metaheur._problem.outputs import Evaluated, OutputLayout
from metaheur._problem.returns import Outputs
from metaheur._problem.specification import NO_GOAL, Specification
from metaheur._problem.task import FORMER_TOLERANCE
from metaheur._search.ask_tell import MOST_PENDING
from metaheur._search.state import Arrays, Stored
from metaheur._storage import version_1
from metaheur._storage.checkpoint import (
    Asked,
    Checkpoint,
    Execution,
    Pending,
    StoredTally,
    refusal,
    verify,
)
from metaheur._storage.declarations import read_declarations
from metaheur._storage.files import replace_file
from metaheur._storage.fingerprint import read_digests
from metaheur._storage.plain import Fields, check_format, read_json, read_numbers, to_plain
from metaheur._storage.stored_outputs import (
    further_arrays,
    outputs_from,
    outputs_to_plain,
    with_further,
    with_outputs,
    with_residuals,
)

FORMAT, VERSION = "metaheur checkpoint", 6
HEADER = "header.json"
COUNTS = ("inequalities", "equalities", "objectives")
END_OF_ZIP, END_LENGTH = b"PK\x05\x06", 22  # the journal is text, and so cannot hold these bytes
# We pack nothing. A file that was packed again is read, if its size has a limit that holds.
BOUNDED, MOST_GROWTH = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), 2**26
DAMAGE = (KeyError, TypeError, IndexError, AttributeError, ArithmeticError, RecursionError)


def write_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    pending = checkpoint.pending
    tables = {"best": checkpoint.best, "record": checkpoint.record, "known": checkpoint.known}
    arrays: Arrays = {
        "problem/bounds": checkpoint.bounds,
        "problem/integrality": checkpoint.integrality,
        "problem/x0": checkpoint.x0,
        "history": checkpoint.history,
        "record/dear": checkpoint.expensive,
    }
    if pending:
        tables["pending"] = pending.rows
        arrays["pending/done"] = pending.done
    for name, rows in tables.items():
        arrays |= {f"{name}/points": rows.points, f"{name}/outputs": rows.outputs}
        arrays |= {f"{name}/{key}": array for key, array in further_arrays(rows).items()}
    arrays |= {f"cache/{name}": array for name, array in checkpoint.cache.items()}
    arrays |= {f"repeats/{name}": array for name, array in checkpoint.repeats.items()}
    arrays |= {f"front/{name}": array for name, array in checkpoint.front.items()}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "settings": checkpoint.settings,
        "variables": checkpoint.variables,
        "target": checkpoint.target,
        "fingerprint": checkpoint.fingerprint,
        "tally": checkpoint.tally._asdict(),
        "conduct": checkpoint.execution._asdict(),
        "first_error": checkpoint.first_error,
        "log_start": checkpoint.log_start,
        "tables": {
            name: dict(zip(COUNTS, rows.layout, strict=False)) | {"errors": dict(rows.errors)}
            for name, rows in tables.items()
        },
    }
    with replace_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(HEADER, json.dumps(to_plain(header), indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.save(entry, array, allow_pickle=False)


def read_checkpoint(path: Path) -> Checkpoint:
    content = path.read_bytes()
    with refusing(path):
        length = content.rfind(END_OF_ZIP) + END_LENGTH
        entries = _unzipped(content[:length])
        header = read_json(entries[HEADER]) if HEADER in entries else None
        version = check_format(header, FORMAT, VERSION)
        npy = (name for name in entries if name.endswith(".npy"))
        stored = Stored({name[:-4]: _read_array(name, entries[name]) for name in npy})
        if version in (2, 3, 4):
            raise ValueError(f"its version, {version}, is that of no release")
        if version == 5:
            _add_fields_of_version_6(Fields(header))
        checkpoint = version_1.read(header, stored) if version == 1 else _read(header, stored)
        if version < 6 and checkpoint.settings["tolerance"] == FORMER_TOLERANCE:
            checkpoint.settings["has_former_tolerance"] = True
        checkpoint.settings.setdefault("noisy", False)
        checkpoint.settings.setdefault("objectives", "one")
        journal = read_journal(content[length:], checkpoint.specification)
        return verify(checkpoint._replace(journal=journal, version=version))


@contextlib.contextmanager
def refusing(path: Path) -> Iterator[None]:
    """Turn what goes wrong with a checkpoint's contents into an error that names the file."""
    try:
        yield
    except ValueError as error:
        raise refusal(path, error) from None
    except DAMAGE as error:
        raise refusal(path, f"it is damaged ({error!r})") from error


def _read(plain: Any, stored: Stored) -> Checkpoint:
    header = Fields(plain)
    bounds = stored.array("problem/bounds", None, 2)

    def table(name: str) -> Evaluated:
        about = header.group("tables").group(name)
        objectives = about.whole("objectives", 1)
        layout = OutputLayout(about.whole("inequalities"), about.whole("equalities"), objectives)
        texts = about.group("errors")
        points = stored.array(f"{name}/points", None, len(bounds))
        last = len(points) - 1
        errors = {check.whole("row", int(k), 0, last): texts.text(k) for k in texts.plain}
        outputs = stored.array(f"{name}/outputs", len(points), layout.width)
        return with_further(Evaluated(points, outputs, layout, errors), stored.group(name))

    record = table("record")
    pending = None
    if header.group("tables").has("pending"):
        rows = table("pending")
        done = stored.array("pending/done", len(rows), dtype=bool)
        is_own = np.ones(len(rows), bool)
        if "pending/recalled" in stored:  # version 5 also held the points that cost nothing
            is_own = ~stored.array("pending/recalled", len(rows), dtype=bool)
        pending = Pending(rows.take(is_own), done[is_own]) if is_own.any() else None
    return Checkpoint(
        settings=header.group("settings").plain,
        target=header.number("target") if header.has("target") else None,
        bounds=bounds,
        integrality=stored.array("problem/integrality", len(bounds), dtype=bool),
        x0=stored.array("problem/x0", None, len(bounds)),
        tally=StoredTally(*map(header.group("tally").whole, StoredTally._fields)),
        first_error=header.text("first_error") if header.has("first_error") else None,
        best=table("best"),
        history=stored.array("history", None, 3),
        record=record,
        expensive=stored.array("record/dear", len(record), dtype=bool),
        known=table("known"),
        pending=pending,
        log_start=header.whole("log_start") if header.has("log_start") else None,
        cache=stored.group("cache").unchecked(),
        execution=_read_execution(header.group("conduct")),
        variables=read_declarations(header.plain["variables"]),
        fingerprint=read_digests(header.group("fingerprint")),
        repeats=stored.group("repeats").unchecked(),
        front=stored.group("front").unchecked(),
    )


def _read_execution(fields: Fields) -> Execution:
    return Execution(
        batch_size=fields.whole("batch_size", 0, MOST_PENDING),
        is_asynchronous=fields.flag("is_asynchronous"),
        patience=fields.whole("patience", 1),
        stops_on_evidence=fields.flag("stops_on_evidence"),
        is_asked=fields.flag("is_asked"),
        is_floor=fields.flag("is_floor"),
        tests_for_noise=fields.flag("tests_for_noise"),
    )


def _add_fields_of_version_6(header: Fields) -> None:
    header.group("conduct").plain.update(is_floor=False, tests_for_noise=True)
    header.group("tally").plain["undefined"] = 0
    header.plain["fingerprint"] = {}  # its one digest of all the data proves nothing


def _unzipped(content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = archive.infolist()
            is_bounded = all(entry.compress_type in BOUNDED for entry in entries)
            if is_bounded and sum(e.file_size for e in entries) <= len(content) + MOST_GROWTH:
                return {e.filename: archive.open(e).read(e.file_size + 1) for e in entries}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise ValueError("it is truncated, damaged or not a checkpoint at all") from None
    raise ValueError(
        "it declares contents that are far larger than the file, or packs them unusually"
    )


def _read_array(name: str, content: bytes) -> NDArray[Any]:
    """Like `numpy.load`, which would first allocate whatever size the header declares."""
    entry, formats = io.BytesIO(content), np.lib.format
    is_short = formats.read_magic(entry) == (1, 0)
    read_header = formats.read_array_header_1_0 if is_short else formats.read_array_header_2_0
    shape, by_columns, dtype = read_header(entry)
    size = math.prod(shape) * dtype.itemsize
    is_hollow = size == 0 and max(shape, default=0) > MOST_GROWTH  # empty, but with a huge side
    if dtype.kind not in "fiubU" or size != len(content) - entry.tell() or is_hollow:
        raise ValueError(f"its array {name!r} has the wrong size or type")
    values = np.frombuffer(content, dtype, offset=entry.tell())
    return values.reshape(shape, order="F" if by_columns else "C")


def journal_lines(events: Sequence[Evaluated | Asked]) -> bytes:
    texts = (json.dumps(to_plain(entry)).encode() for each in events for entry in _entries(each))
    return b"".join(b"%08x %s\n" % (zlib.crc32(text), text) for text in texts)


def read_journal(
    content: bytes, specification: Specification = NO_GOAL
) -> tuple[Evaluated | Asked, ...]:
    """One event for each line. A kill may have cut the last one short."""
    return tuple(_read_line(line, specification) for line in content.split(b"\n")[:-1])


def _entries(event: Evaluated | Asked) -> list[Any]:
    if isinstance(event, Asked):
        return [{"asked": event.points, "workers": event.workers}]
    own = Outputs.of(event)[:3]
    entries = [
        [x, *(block[row] for block in own), event.errors.get(row)]
        for row, x in enumerate(event.points)
    ]
    for entry, outputs in zip(entries, event.by_name if event.layout.named else (), strict=False):
        entry.append(outputs_to_plain(outputs))
    for row, residuals in event.residuals.items():
        entries[row].append(residuals)
    return entries


def _read_line(line: bytes, specification: Specification) -> Evaluated | Asked:
    checksum, _, text = line.partition(b" ")
    if checksum != b"%08x" % zlib.crc32(text):
        raise ValueError("its journal is damaged")
    if isinstance(entry := read_json(text), dict):
        points = np.stack([read_numbers(x, "its journal") for x in entry["asked"]])
        return Asked(points, check.whole("workers", entry["workers"], len(points), MOST_PENDING))
    x, objective, inequalities, equalities, error, *further = entry
    objectives = objective if isinstance(objective, list) and objective else [objective]
    point, outputs = (
        read_numbers(row, "its journal")[None]
        for row in (x, [*objectives, *inequalities, *equalities])
    )
    errors = {} if error is None else {0: str(error)}
    layout = OutputLayout(len(inequalities), len(equalities), len(objectives))
    row = Evaluated(point, outputs, layout, errors)
    if further and isinstance(further[0], list):
        return with_residuals(row, {0: read_numbers(further[0], "its journal")})
    return with_outputs(row, outputs_from(Fields(*further)), specification) if further else row
