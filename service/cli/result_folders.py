"""Find the saved result in a folder of `bisbm fit`, of `Result.save` or of a service's job."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from zipfile import BadZipFile

import bisbm_engine
from bisbm_engine import InputError
from bisbm_engine.core.combine_options import STORED
from worker.files.cohorts import LocalCohort

_MANIFEST = "manifest.json"


def cohorts_in(folders: Sequence[Path], out: Path) -> list[LocalCohort]:
    """Each is called by its folder's name, or by its whole path if another has that name."""
    saved = [_saved_in(folder) for folder in folders]
    homes = [own.parent if _is_inner(own) else own for own in saved]
    names, cohorts = Counter(home.name for home in homes), []
    for folder, own, home in zip(folders, saved, homes, strict=True):
        if saved.count(own) > 1:
            raise _refusal(folder, "is given twice. A cohort cannot replicate itself.")
        if out.resolve() in (own, home):
            raise _refusal(folder, "is also where the results would go. Choose another with --out.")
        _check(folder, own)
        # A service keeps the inputs, from which the samples of its oldest results are restored.
        inputs = home / "inputs" if own.name.startswith("attempt-") else None
        files = {file.name: file.name for file in inputs.glob("*")} if inputs else {}
        name = home.name if names[home.name] == 1 else str(folder)
        cohorts.append(LocalCohort(name, None, own, inputs if files else None, files))
    return cohorts


def _saved_in(folder: Path) -> Path:
    if not folder.is_dir():
        raise _refusal(folder, "is not a folder. Give only result folders, or only job ids.")
    attempts = sorted(folder.glob("attempt-*"), key=lambda own: (len(own.name), own.name))
    for own in (folder / STORED, *reversed(attempts), folder):
        if (own / _MANIFEST).is_file():
            return own.resolve()
    if (folder / "result.json").exists():
        raise _refusal(
            folder,
            f"has a job's exports, but not the result itself, in {STORED}/. Run `bisbm fit` again "
            "without --no-store; or if a service made it, give the jobs' ids.",
        )
    raise _refusal(folder, "holds no result. Give a folder that `bisbm fit` wrote.")


def _is_inner(saved: Path) -> bool:
    return saved.name == STORED or saved.name.startswith("attempt-")


def _check(folder: Path, saved: Path) -> None:
    exported = folder / "result.json"
    try:
        seconds = bisbm_engine.Result.open(saved).summary.seconds
        # No two runs take the very same time.
        has_exports = saved.name == STORED and exported.exists()
        is_stale = has_exports and json.loads(exported.read_bytes())["seconds"] != seconds
    except (OSError, ValueError, LookupError, TypeError, EOFError, BadZipFile) as error:
        reason = f"holds a result that cannot be opened ({error}). Copy or make it again."
        raise _refusal(folder, reason) from None
    if is_stale:
        reason = (
            f"has the exports of one analysis, and in {STORED}/ another. Run `bisbm fit` again."
        )
        raise _refusal(folder, reason)


def _refusal(folder: Path, reason: str) -> InputError:
    return InputError("wrong_inputs", f"{folder} {reason}")
