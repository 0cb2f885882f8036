"""The inputs of a job that is not yet queued."""

import hashlib
import json
import shutil
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from pydantic import TypeAdapter

from bisbm_engine import InputError, InputFile, Inputs
from bisbm_engine.core.inputs import INPUT_NAMES, is_input, time_of
from bisbm_engine.core.reading_plan import InputRecord
from worker.files.folder import link_file

# Beside a rerun's inputs, under a name that no input can have.
_PLANS = "plans.json"
_RECORDS = TypeAdapter(dict[str, InputRecord])


class Submission:
    """Each input is stored under its role, so a user's file name is never part of a path."""

    def __init__(self, folder: Path) -> None:
        self.job_id = uuid4().hex
        self.folder = folder
        self.names: dict[str, str] = {}
        self.parent_ids: list[str] = []

    def open(self, role: str, name: str) -> BinaryIO:
        """A file to stream an input into, and then close. `name` is what errors will call it."""
        if not is_input(role):
            raise InputError(
                "wrong_inputs", f"{role} is not an input. Use {', '.join(INPUT_NAMES)}."
            )
        if role in self.names:
            raise InputError("wrong_inputs", f"{role} was sent twice. Send it once.", input=role)
        return self.stage(role, name)

    def stage(self, key: str, name: str) -> BinaryIO:
        """`open`, for a key that the caller has checked. A file to inspect has no role yet."""
        self.names[key] = name.encode(errors="replace").decode()  # JSON has no lone surrogates.
        return (self.folder / key).open("xb")

    def file(self, key: str) -> InputFile:
        return InputFile(self.folder / key, self.names[key])

    def add(self, role: str, name: str, content: BinaryIO | bytes) -> None:
        with self.open(role, name) as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                shutil.copyfileobj(content, file)

    def share(self, role: str, file: InputFile) -> None:
        """Take a stored file."""
        self.names[role] = file.name
        link_file(file.path, self.folder / role)

    def read_by(self, earlier: dict[str, InputRecord]) -> None:
        """Keep an earlier job's plans with the inputs, for every attempt to follow."""
        if any(record.plan for record in earlier.values()):
            (self.folder / _PLANS).write_bytes(_RECORDS.dump_json(earlier))

    def digest(self, details: object) -> str:
        """Of the inputs' bytes and of `details`, which is JSON. File names do not count."""
        digest = hashlib.sha256(json.dumps(details, sort_keys=True).encode())
        # The order of a series may be all the order that its times have.
        series = list(filter(time_of, self.names))
        for role in [*sorted(self.names.keys() - series), *series]:
            with (self.folder / role).open("rb") as file:
                digest.update(role.encode() + hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def inputs(self) -> Inputs:
        """The inputs so far, for checks made before submitting."""
        return stored_inputs(self.folder, self.names)


def stored_inputs(folder: Path, names: dict[str, str]) -> Inputs:
    files = {role: InputFile(folder / role, name) for role, name in names.items()}
    return Inputs.of(files, inherited_plans(folder))


def inherited_plans(folder: Path) -> dict[str, InputRecord]:
    """Empty unless these are the inputs of a rerun, whose parent had plans."""
    file = folder / _PLANS
    return _RECORDS.validate_json(file.read_bytes()) if file.exists() else {}
