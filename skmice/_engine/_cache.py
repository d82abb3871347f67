"""Finished streams on disk, so that an interrupted run resumes."""

import os
import pickle
from pathlib import Path
from typing import Any

from skmice._engine._fingerprint import fingerprint, foreign_code, versions
from skmice._engine._job import Job, Stream
from skmice._engine._plan import Plan
from skmice._utils._checks import warn
from skmice._utils._files import replacing
from skmice._utils._storage import FORMAT_VERSION, dump_state, load_state


def cache_folder(memory: Any, key: Any, plan: Plan) -> Path | None:
    """Return where ``memory`` keeps the streams of a plan, or None if it must not be trusted."""
    location = getattr(memory, "location", memory)
    if location is None:
        return None
    if not isinstance(location, str | os.PathLike):
        raise ValueError(f"memory must be None, a folder or a joblib.Memory; got {memory!r}.")
    if key is not None and not isinstance(key, str | int):
        raise ValueError(f"memory_key must be None, text or a whole number; got {key!r}.")
    if key is None and (names := foreign_code([plan.steps, plan.constraints])):
        warn(
            f"memory is not used, because it cannot tell whether {names[0]!r} behaves as it did "
            "before. Set memory_key, and change that key whenever your code or what it reads does."
        )
        return None
    return Path(location).expanduser().resolve() / "skmice" / fingerprint(key, versions())


class StreamCache:
    """The streams of one job in a folder; without one, it holds nothing."""

    def __init__(self, folder: Path | None, job: Job) -> None:
        self._folder = None
        if folder is not None:
            self._folder = folder.with_name(fingerprint(folder.name, _key(job)))
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ValueError(f"memory must be a folder that can be written: {error}") from error

    def read(self, stream: int) -> Stream | None:
        """Return a finished stream, or None if it must be run."""
        if self._folder is None:
            return None
        try:
            with open(self._folder / f"{stream}.pickle", "rb") as file:
                return load_state(pickle.load(file), "stream")["stream"]
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def write(self, stream: int, result: Stream) -> None:
        """Store a stream, whole or not at all. A full disk does not cost the run."""
        if self._folder is None:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)  # a remote worker has its own disk
            with replacing(self._folder / f"{stream}.pickle") as draft, open(draft, "wb") as file:
                pickle.dump(dump_state({"stream": result}), file, protocol=5)
        except (OSError, pickle.PicklingError, AttributeError) as error:
            warn(f"memory could not store stream {stream}, so a restart will run it again: {error}")


def _key(job: Job) -> str:
    """Hash all that decides a stream's result."""
    data = (job.data.values.T, job.data.foreign, job.rows, job.marked, job.init, job.pilot_rows)
    return fingerprint(FORMAT_VERSION, job.plan, data, job.sequential, job.max_donors, job.entropy)
