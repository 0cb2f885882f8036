"""Which microbes go with which metabolites: tables or z-scores in, a result out.

>>> from bisbm_engine import Options, analyze_tables
>>> result = analyze_tables(microbes, metabolites, metadata, Options(alpha=0.05))
>>> result.edges(alpha=0.1)
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bisbm_engine.core.combine_options import CombineOptions, FeatureName
from bisbm_engine.core.errors import BisbmError, InputError, LimitError
from bisbm_engine.core.inputs import InputFile, Inputs
from bisbm_engine.core.progress import Progress
from bisbm_engine.core.reading_plan import InputRecord, ReadingPlan
from bisbm_engine.core.version import __version__
from bisbm_engine.options import Compare, Options, Subset, TableOptions

if TYPE_CHECKING:
    from bisbm_engine.analysis import analyze, analyze_scores, analyze_study, analyze_tables
    from bisbm_engine.combination import Cohort
    from bisbm_engine.combining import combine
    from bisbm_engine.prepare.inspection import inspect_table
    from bisbm_engine.prepare.pipeline import estimate_cpu_seconds
    from bisbm_engine.present.notebook import Result

# Loaded on first use, so that a program that only needs the options does not pay for numba.
_LAZY_MODULES = {
    "analyze": "bisbm_engine.analysis",
    "analyze_scores": "bisbm_engine.analysis",
    "analyze_study": "bisbm_engine.analysis",
    "analyze_tables": "bisbm_engine.analysis",
    "Cohort": "bisbm_engine.combination",
    "combine": "bisbm_engine.combining",
    "estimate_cpu_seconds": "bisbm_engine.prepare.pipeline",
    "inspect_table": "bisbm_engine.prepare.inspection",
    "Result": "bisbm_engine.present.notebook",
}

__all__ = [
    "BisbmError",
    "Cohort",
    "CombineOptions",
    "Compare",
    "FeatureName",
    "InputError",
    "InputFile",
    "InputRecord",
    "Inputs",
    "LimitError",
    "Options",
    "Progress",
    "ReadingPlan",
    "Result",
    "Subset",
    "TableOptions",
    "__version__",
    "analyze",
    "analyze_scores",
    "analyze_study",
    "analyze_tables",
    "combine",
    "estimate_cpu_seconds",
    "inspect_table",
]


def __getattr__(name: str) -> object:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY_MODULES[name]), name)
