"""The input `study`: one R file, from which the inputs that were not sent apart are taken."""

from collections.abc import Mapping
from dataclasses import replace

from bisbm_engine.core.diagnostics import Diagnostics, InputName
from bisbm_engine.core.inputs import Source
from bisbm_engine.core.roles import ROLES
from bisbm_engine.options import Options
from bisbm_engine.read import Reading, ReadLimits
from bisbm_engine.read.formats.r_study import describes
from bisbm_engine.read.sources import open_study


def with_study_taken_apart(
    sources: Mapping[InputName, Source], options: Options, limits: ReadLimits
) -> dict[InputName, Source]:
    """The file is decoded once, and then stands for each of those inputs."""
    sent = {name: source for name, source in sources.items() if name != "study"}
    if "study" not in sources:
        return sent
    study = open_study(sources["study"], Reading("study", limits=limits))

    def reading(input: InputName) -> Reading:
        found = Reading.of(options.for_reading(input), Diagnostics(), limits)
        return replace(found, file_name=study.name)

    names = [*ROLES, *(f"table.{name}" for name in sorted(options.tables))]
    roles = [role for name in names if (role := options.role_of(name))]
    taken = [role.input for role in roles]
    supplied = [name for name in taken if name not in sent]
    described = {"metadata": next(iter(supplied), "")} | {r.annotations: r.input for r in roles}
    for text, table in described.items():
        asked = reading(text)
        other = next((reading(name) for name in supplied if name != table), None)
        is_asked = asked.object is not None or asked.experiment is not None
        if is_asked or (
            table in supplied and describes(study.contents, asked, reading(table), other)
        ):
            taken.append(text)
    return dict.fromkeys(taken, study) | sent
