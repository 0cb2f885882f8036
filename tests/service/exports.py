"""A small study in files that can be read only together, or only in part."""

import numpy as np
import pandas as pd

_RANDOM = np.random.default_rng(0)
SAMPLES = [f"S{k:02}" for k in range(24)]
TAXA = [f"ASV{k}" for k in range(6)]
COMPOUNDS = [f"C{k}" for k in range(5)]

FRAMES = {
    "microbes": pd.DataFrame(_RANDOM.integers(1, 500, (24, 6)), SAMPLES, TAXA),
    # It lacks two samples, and has the rest in columns.
    "metabolites": pd.DataFrame(_RANDOM.lognormal(5, 1, (5, 22)).round(1), COMPOUNDS, SAMPLES[2:]),
    # Its first column is not the one that names the samples.
    "metadata": pd.DataFrame(
        {"tube": SAMPLES, "arm": ["sick", "well"] * 12}, [f"kit{k}" for k in range(24)]
    ),
    "microbe_annotations": pd.DataFrame(
        {"Family": "Lachnospiraceae", "Genus": ["Dorea", "Blautia"] * 2}, TAXA[:4]
    ),
    "metabolite_annotations": pd.DataFrame({"pathway": ["Lipid"] * 3}, COMPOUNDS[:3]),
}
TEXTS = {name: frame.to_csv(index_label="id") for name, frame in FRAMES.items()}
TEXTS["metabolites"] = "Peak areas,,\nExported on Monday,,\n" + TEXTS["metabolites"]
FILES = {name: (f"{name}.csv", text.encode()) for name, text in TEXTS.items()}
OPTIONS = {"permutations": 20, "row_clusters": 1, "column_clusters": 1}


def written(folder):
    for name, content in FILES.values():
        (folder / name).write_bytes(content)
    return {input: folder / name for input, (name, _) in FILES.items()}


def flags(paths):
    return [f"--{input.replace('_', '-')}={path}" for input, path in paths.items()]


def is_annotated(clusters_csv):
    return "Blautia" in clusters_csv and "Lipid" in clusters_csv
