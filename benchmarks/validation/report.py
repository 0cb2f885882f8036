"""Tables and plots from the stored means."""

import re

from matplotlib.figure import Figure

from benchmarks.validation.studies import MEANS, PAPER_SCENARIOS
from benchmarks.validation.targets import TARGETS, judged
from benchmarks.validation.trials import LEVELS

# Okabe and Ito's colours, with a marker each, so that colour is never the only cue.
STYLES = {
    "bisbm": ("bisbm", "#0072B2", "o"),
    "bh": ("BH", "#D55E00", "s"),
    "storey": ("Storey", "#E69F00", "^"),
    "sun_cai": ("Sun-Cai", "#009E73", "D"),
}


def table(study, figures):
    rows = [
        [case, str(own["runs"]), *(_cell(own, name) for name in study.columns.values())]
        for case, own in figures.items()
    ]
    return markdown(["", "Runs", *study.columns], rows)


def targets_table(stored):
    rows = [
        [t.study, _named(t.cases), f"{t.title} {t.relation} {t.bound}", *judged(t, stored)]
        for t in TARGETS
    ]
    return markdown(["Study", "Cases", "Target", "Worst case", "Verdict"], rows)


def _named(cases):
    return (cases or "all") if isinstance(cases, str) else ", ".join(cases)


def markdown(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _cell(figures, name):
    if name == "sizes":
        shares = {key[5:]: value[0] for key, value in figures.items() if key.startswith("size ")}
        commonest = sorted(shares, key=shares.get, reverse=True)[:2]
        return ", ".join(f"{size}: {shares[size]:.0%}" for size in commonest)
    if name not in figures:
        return "not run"
    mean, error = figures[name]
    digits = {"pairs": 0, "true": 1, "items": 1, "modules": 1}.get(name.split()[0], 3)
    return f"{mean:,.{digits}f} ± {error:.{digits}f}"


def render(studies, stored, folder):
    """Rewrite what lies between each study's markers, in `folder`'s page."""
    bodies = {
        name: table(study, stored[name]) if name in stored else "Not run."
        for name, study in studies.items()
    } | {"targets": targets_table(stored)}
    if (page := folder / "README.md").exists():
        text = page.read_text("utf-8")
        for name, body in bodies.items():
            marked = f"<!-- {name} -->\n{body}\n<!-- end -->"
            text = re.sub(f"<!-- {name} -->.*?<!-- end -->", marked, text, flags=re.DOTALL)
        page.write_text(text, "utf-8")
    if "paper" in stored:
        panels = {name: stored["paper"][name] for name in PAPER_SCENARIOS}
        _trade_offs(panels, ["bisbm", "bh", "storey", "sun_cai"]).savefig(folder / "paper.png")
    if "tables" in stored:
        _trade_offs(stored["tables"], ["bisbm", "bh", "storey"]).savefig(folder / "tables.png")
    if "one_node_set" in stored:
        _against_one_set(stored["one_node_set"]).savefig(folder / "one_node_set.png")


def _trade_offs(panels, methods):
    figure = Figure((3.2 * len(panels), 3.3), dpi=110, layout="constrained")
    for axes, (name, figures) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        for level in LEVELS:
            axes.axvline(level, color="0.8", linestyle="--", linewidth=0.8)
        for method in methods:
            (fdr, fdr_error), (power, power_error) = (
                zip(*(figures[f"{figure_name} {method} {level}"] for level in LEVELS), strict=True)
                for figure_name in ("fdr", "power")
            )
            label, colour, marker = STYLES[method]
            axes.errorbar(
                fdr, power, power_error, fdr_error, label=label, color=colour, marker=marker, ms=4
            )
        axes.set(title=name, xlabel="FDR (dashed: the levels)", ylabel="Power", ylim=(-0.03, 1.03))
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure


def _against_one_set(cases):
    figure = Figure((6.4, 3), dpi=110, layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, name, title in zip(panels, ("fdr", "power"), ("FDR", "Power"), strict=True):
        for key, label, style in (
            ("bisbm 0.1", "bisbm", "bisbm"),
            ("one set", "One node set", "bh"),
        ):
            means, errors = zip(*(own[f"{name} {key}"] for own in cases.values()), strict=True)
            axes.errorbar(
                MEANS, means, errors, label=label, color=STYLES[style][1], marker=STYLES[style][2]
            )
        axes.set(xlabel="Mean score of an edge", ylabel=title, ylim=(0, None))
    panels[0].axhline(0.1, color="0.6", linestyle="--")
    panels[1].legend(frameon=False)
    return figure
