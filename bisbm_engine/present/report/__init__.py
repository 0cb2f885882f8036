"""A result as one HTML file that needs nothing else, and runs no script."""

import re
from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import islice
from json import dumps
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from bisbm_engine.align.identifiers import DATABASES
from bisbm_engine.core.nouns import Nouns, capital
from bisbm_engine.core.roles import ROLES
from bisbm_engine.core.wording import counted, input_title, percent, q_value_is
from bisbm_engine.parts import PARTS
from bisbm_engine.parts.part import Part
from bisbm_engine.present.answers import Answer, across_cohorts, no_module, over_time, three_answers
from bisbm_engine.present.cohorts import standing
from bisbm_engine.present.figures import drawn, refuse_one_time
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import leading, visible
from bisbm_engine.present.figures.ties import bridges, of_each_relation, ties_of
from bisbm_engine.present.numbers import number, probability, q_value
from bisbm_engine.present.report.combination import Combination
from bisbm_engine.present.report.designs import design_of
from bisbm_engine.present.report.methods import describe_methods
from bisbm_engine.present.report.prose import captions, level_warnings
from bisbm_engine.result.documents import CLASS_ALPHA, Summary
from bisbm_engine.result.edge_documents import EdgeQuery
from bisbm_engine.result.edge_table import records
from bisbm_engine.result.result import Result

if TYPE_CHECKING:
    from jinja2 import Environment, Template

CONTENT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'"
)
_SEVERITIES = {
    "voids_rate": "The stated rate may not hold.",
    "caution": "Warning.",
    "remark": "Remark.",
}
# The codes of notes that list samples. Most are of dropped ones, which a result does not know.
_NAMES_SAMPLES = re.compile(
    "sample|subject|_group$|subset|no_covariate|single_visits|normalised_ids"
)
_WARNINGS_OF_SAMPLES = "control_samples", "replicate_samples", "ambiguous_orientation"
_TOP_EDGES, _FEW_EDGES = 25, 5
_TOP_LINKS, _TOP_CHANGES = 15, 10
_TOP_CONFOUNDERS = 8
# What was found comes first, and how it was reached last.
_PLACES = {
    "replication": -10,
    "dynamics": -9,
    "changes": -8,
    "modules": -7,
    "outcome": -6,
    "shortlist": -5,
    "specific": -4,
    "explained": -3,
    "edges": -2,
    "confounders": -1,
    "model": 1,
    "stability": 2,
    "sample_scores": 3,
}
# Nobody misses these in a job that is not over time, or not a combination.
_OF_OTHER_JOBS = {"dynamics", "changes", "matching", "replication"}


class _Lacking(NamedTuple):
    names: str
    reason: str | None
    """None if an answer gave it."""
    is_of_other_jobs: bool


class _Section(NamedTuple):
    part: Part
    template: str
    tables: dict[str, pd.DataFrame]


def render_report(
    result: Result, name: str | None = None, alpha: float | None = None, samples: bool = True
) -> str:
    """The report at `alpha`, under the title `name`. `samples` is whether to plot any."""
    refuse_one_time(result, "The report")
    findings = Findings.at(result, alpha)
    figures = captions(findings, samples)
    changes = EdgeQuery(alpha=findings.alpha, method="change")
    known = {*(result.data.ids if result.data else ())}
    overview = _overview(findings, _TOP_EDGES)
    relations = overview["relations"]
    return template("report.html").render(
        overview,
        name=name,
        bridges=bridges(ties_of(relations)) if relations else {},
        input_names=_input_names(result.summary),
        sections=_sections(findings),
        lacking=_lacking(result.summary.unavailable, overview["answers"]),
        policy=CONTENT_POLICY,
        class_alpha=CLASS_ALPHA,
        figures=figures,
        plots_samples=bool(result.data and figures.keys() & {"top_pairs", "pair_by_time"}),
        changes=findings.n_changes and records(result.select_edges(changes, limit=_TOP_CHANGES)),
        most_listed=_TOP_EDGES,
        names_samples=any(
            (note.items and _NAMES_SAMPLES.search(note.code)) or known.intersection(note.items)
            for note in result.summary.input_notes
        )
        or result.summary.warned(*_WARNINGS_OF_SAMPLES),
        confounders=sorted(result.summary.confounders, key=lambda c: not c.suspect)[
            :_TOP_CONFOUNDERS
        ],
        methods=describe_methods(findings),
    )


def _sections(findings: Findings) -> list[_Section]:
    """A part with no template shows the first rows of its tables. One in `cohorts` is preferred
    for a combination."""
    result, sections, known = findings.result, [], _environment().list_templates()
    folders = ["cohorts"] * bool(result.summary.cohorts) + ["parts"]
    for part in sorted(PARTS, key=lambda part: _PLACES.get(part.name, 0)):
        if part.name in result.parts or part.name == "modules":
            templates = (f"{folder}/{part.name}.html" for folder in folders)
            if template := next((own for own in templates if own in known), None):
                sections.append(_Section(part, template, {}))
            else:
                tables = {
                    n: _first_rows(of(result, findings.alpha)) for n, of in part.tables.items()
                }
                sections.append(_Section(part, "parts/any.html", tables))
    return sections


def _lacking(unavailable: dict[str, str], answers: list[Answer]) -> list[_Lacking]:
    """The parts that are missing for each reason."""
    names = defaultdict(list)
    for name, reason in unavailable.items():
        names[reason].append(name)
    return [
        _Lacking(
            ", ".join(own).replace("_", " "),
            None if any(reason in answer.text for answer in answers) else reason,
            _OF_OTHER_JOBS.issuperset(own),
        )
        for reason, own in names.items()
    ]


def _image(findings: Findings, figure: str) -> str:
    """As images, the figures' ids and styles cannot clash with each other's or the page's."""
    return b64encode(drawn(findings, figure, ["svg"])[0]).decode()


def _first_rows(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(islice(frames, 2)).head(_TOP_EDGES)  # The first may be only the headings.


def _input_names(summary: Summary) -> dict[str | None, str]:
    options = summary.provenance.options
    nouns = Nouns.of(options.get("row_label", "microbe"), options.get("column_label", "metabolite"))
    names: dict[str | None, str] = {None: "study"}
    for side, role in enumerate(ROLES.values()):
        names |= {role.input: nouns.many(side), role.annotations: f"{nouns.one(side)} annotations"}
    cohorts = {f"cohort_{own.cohort}": own.name for own in summary.cohorts or ()}
    for input in summary.provenance.inputs:
        cohort, _, own = input.partition(".")
        if cohort in cohorts:
            names[input] = f"{cohorts[cohort]}: {names.get(own) or input_title(own)}"
    return names


def render_summary(result: Result, alpha: float | None = None) -> str:
    """A fragment of HTML for a notebook: the warnings, the three answers, and the first edges."""
    return template("summary.html").render(_overview(Findings.at(result, alpha), _FEW_EDGES))


def _overview(findings: Findings, n_edges: int) -> dict[str, Any]:
    summary = findings.result.summary
    edges = findings.result.select_edges(EdgeQuery(alpha=findings.alpha), limit=n_edges)
    answers = three_answers(summary, findings.modules, findings.shortlist, findings.explained)
    if "dynamics" in findings.result.parts:
        answers.insert(0, over_time(summary, findings.dynamics, findings.n_changes))
    combination = Combination(findings, n_edges) if summary.cohorts else None
    replicated = combination.links("replicated") if combination else []
    if combination:
        counts = findings.n_replicated, findings.count(), findings.n_only_pooled
        answers.insert(0, across_cohorts(summary, findings.alpha, *counts, replicated))
    return {
        "findings": findings,
        "combination": combination,
        "replicated": replicated,
        "relations": of_each_relation(findings) if summary.relations and not combination else [],
        "summary": summary,
        "nouns": summary.labels,
        "options": summary.provenance.options,
        "warnings": sorted(
            [*summary.warnings, *level_warnings(findings)],
            key=lambda warning: list(_SEVERITIES).index(warning.severity),
        ),
        "severities": _SEVERITIES,
        "links": findings.featured[:_TOP_LINKS],
        "no_module": no_module(summary, findings.alpha),
        "answers": answers,
        "edges": records(edges),
    }


def template(name: str) -> "Template":
    """Compiled when it is first asked for."""
    return _environment().get_template(name)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__name__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.globals |= {"databases": DATABASES, "image": _image, "standing": standing}
    environment.filters |= {
        "capital": capital,
        "counted": counted,
        "design_of": design_of,
        "leading": leading,
        "number": number,
        "probability": probability,
        "percent": percent,
        "input_title": input_title,
        "q_value": q_value,
        "q_value_is": q_value_is,
        "title_of": lambda name: capital(name.replace("_", " ")),
        "json": lambda value: dumps(value, ensure_ascii=False),
    }
    return environment
