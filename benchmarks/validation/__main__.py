"""Run the studies, and rewrite the tables and plots of the validation pages."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from benchmarks.validation import cohorts, report, trials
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


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    names = [*simulated_studies(), *real_studies(None)]
    parser.add_argument("--data", type=Path, help="the public data sets; see docs/validation.md")
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "--only", nargs="+", choices=names, default=names, metavar="STUDY", help=", ".join(names)
    )
    what.add_argument("--render", action="store_true", help="only redraw, from the stored figures")
    parser.add_argument("--runs-scale", type=float, default=1, help="multiply the numbers of runs")
    parser.add_argument("--jobs", type=int, help="processes; one per core by default")
    parser.add_argument(
        "--out",
        type=Path,
        default=DOCS / "validation",
        help="the folder for figures and plots; OUT/README.md is rewritten if it is there",
    )
    given = parser.parse_args(arguments)
    if given.runs_scale <= 0 or (given.jobs is not None and given.jobs < 1):
        parser.error("--runs-scale and --jobs must be above 0")
    return given


def runnable(names, data):
    """Known before anything runs, so that a missing file does not end a long run."""
    if data is None:
        reason = "no --data was given"
    else:
        files = [
            file for name in (*cohorts.COHORTS, "ibs") for file in cohorts.files_of(data, name)
        ]
        reason = next((f"{file} is missing" for file in files if not file.is_file()), None)
    skipped = [name for name in names if reason and name in real_studies(data)]
    if skipped:
        print(f"Skipping {', '.join(skipped)}: {reason}.", flush=True)
    return [name for name in names if name not in skipped]


def main(arguments=None):
    given = parse(arguments)
    studies = simulated_studies() | real_studies(given.data)
    given.out.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(given.jobs, get_context("spawn"), trials.start_process) as pool:
        for name in [] if given.render else runnable(given.only, given.data):
            seeds = range(max(round(studies[name].runs * given.runs_scale), 1))
            pending = {case: pool.map(trial, seeds) for case, trial in studies[name].cases.items()}
            figures = {case: summarised(list(outcomes)) for case, outcomes in pending.items()}
            lines = [f"{json.dumps(case)}: {json.dumps(own)}" for case, own in figures.items()]
            (given.out / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
            print(f"\n{name}\n{report.table(studies[name], figures)}", flush=True)
    stored = {path.stem: json.loads(path.read_text()) for path in given.out.glob("*.json")}
    report.render(studies, stored, given.out)
    print(f"\ntargets\n{report.targets_table(stored)}")


if __name__ == "__main__":
    main()
