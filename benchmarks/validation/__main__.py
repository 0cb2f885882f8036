"""Run the studies, and rewrite the tables and plots of docs/validation.md."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from benchmarks.validation import report
from benchmarks.validation.studies import real_studies, simulated_studies

DOCS = Path(__file__).resolve().parents[2] / "docs"


def summarised(outcomes):
    """Each figure's mean and Monte Carlo error. A size that a run did not choose counts as 0."""
    frame = pd.DataFrame(outcomes).astype(float).fillna(0)
    errors = frame.sem().fillna(0)
    figures = {
        name: [round(mean, 4), round(errors[name], 4)] for name, mean in frame.mean().items()
    }
    return {"runs": len(frame)} | figures


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("--data", type=Path, help="the public data sets; see docs/validation.md")
    parser.add_argument("--only", nargs="*", help="run these studies; with none, only redraw")
    parser.add_argument("--scale", type=float, default=1, help="multiply the numbers of runs")
    parser.add_argument("--jobs", type=int, help="processes; one per core by default")
    parser.add_argument("--out", type=Path, default=DOCS / "validation")
    given = parser.parse_args(arguments)

    studies = simulated_studies() | real_studies(given.data)
    available = list(studies if given.data else simulated_studies())
    chosen = available if given.only is None else given.only
    if unknown := set(chosen) - set(available):
        parser.error(f"cannot run {sorted(unknown)}; choose from {available}, or give --data")
    given.out.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
        for name in chosen:
            seeds = range(max(round(studies[name].runs * given.scale), 1))
            figures = {
                case: summarised(list(pool.map(trial, seeds)))
                for case, trial in studies[name].cases.items()
            }
            lines = [f"{json.dumps(case)}: {json.dumps(own)}" for case, own in figures.items()]
            (given.out / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
            print(f"\n{name}\n{report.table(studies[name], figures)}", flush=True)
    report.render(studies, given.out)


if __name__ == "__main__":
    main()
