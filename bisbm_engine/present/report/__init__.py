"""A result as one HTML file that needs nothing else, and runs no script."""

from base64 import b64encode
from functools import cache
from json import dumps
from typing import TYPE_CHECKING

from bisbm_engine.core.wording import counted
from bisbm_engine.present.figures import drawn
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.figures.labels import leading, no_module, visible
from bisbm_engine.present.report.methods import describe_methods
from bisbm_engine.present.report.prose import captions, level_warnings
from bisbm_engine.result.documents import EdgeQuery
from bisbm_engine.result.result import Result

if TYPE_CHECKING:
    from jinja2 import Template

CONTENT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'"
)
_TOP_EDGES = 25
_TOP_LINKS = 15
_TOP_CONFOUNDERS = 8


def render_report(result: Result, name: str | None = None, alpha: float | None = None) -> str:
    """The report at `alpha`, by default the analysis's own, under the title `name`."""
    findings = Findings.at(result, alpha)
    edges = result.select_edges(EdgeQuery(alpha=findings.alpha), limit=_TOP_EDGES)
    return _template().render(
        name=name,
        policy=CONTENT_POLICY,
        findings=findings,
        summary=result.summary,
        options=result.summary.provenance.options,
        warnings=[w.message for w in result.summary.warnings] + level_warnings(findings),
        # As images, the figures' ids and styles cannot clash with each other's or the page's.
        figures=[
            (figure, caption, b64encode(drawn(findings, figure, ["svg"])[0]).decode())
            for figure, caption in captions(findings).items()
        ],
        links=findings.featured[:_TOP_LINKS],
        no_module=no_module(findings),
        confounders=sorted(result.summary.confounders, key=lambda c: not c.suspect)[
            :_TOP_CONFOUNDERS
        ],
        edges=edges.to_dict("records"),
        row_names={member.name: member.display_name for member in result.clusters.rows},
        column_names={member.name: member.display_name for member in result.clusters.columns},
        methods=describe_methods(findings),
    )


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__name__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.filters |= {
        "counted": counted,
        "leading": leading,
        "number": _number,
        "json": lambda value: dumps(value, ensure_ascii=False),
    }
    return environment.get_template("report.html")


def _number(value: float, form: str = ",") -> str:
    text = format(value, form)
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text
