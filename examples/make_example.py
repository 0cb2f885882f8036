"""Simulate the bundled example: `python examples/make_example.py [FOLDER]`.

The names are real; the numbers, and so the associations, are not. Two hidden gradients each raise
one guild of taxa as they lower another, and move two families of metabolites in the same way. Six
taxa each move one metabolite by themselves, two of them from within a guild. One has a twin that is
hardly ever apart from it. `truth.csv` lists the correlated pairs with their signs, and marks those
six as specific.

Opposed guilds are equally large, so a gradient leaves a sample's mean log abundance alone, and the
centring in mCLR does not pass it on to unrelated taxa. `group` and `age` shift the gradients and
`batch` shifts only metabolites, so the truth is the same with or without them as covariates.
`fibre` is most of the first gradient, so adjusting for it removes that gradient's pairs.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from bisbm_engine.core.arrays import Floats

# fmt: off
# A module is keyed by its loadings on the two gradients: fibre and bile.
TAXA = {
    (1, 0): [  # butyrate producers
        "Faecalibacterium prausnitzii", "Roseburia intestinalis", "Roseburia hominis",
        "Agathobacter rectalis", "Anaerobutyricum hallii", "Anaerostipes hadrus",
        "Coprococcus comes", "Ruminococcus bromii",
    ],
    (-1, 0): [  # taxa of an inflamed gut
        "Escherichia coli", "Klebsiella pneumoniae", "Ruminococcus gnavus",
        "Enterocloster bolteae", "Veillonella parvula", "Haemophilus parainfluenzae",
        "Fusobacterium nucleatum", "Enterococcus faecalis",
    ],
    (0, 1): [  # bile acid converters and protein fermenters
        "Clostridium scindens", "Clostridium hylemonae", "Alistipes putredinis",
        "Alistipes shahii", "Odoribacter splanchnicus", "Bilophila wadsworthia",
    ],
    (0, -1): [  # lactate producers
        "Bifidobacterium longum", "Bifidobacterium adolescentis", "Bifidobacterium bifidum",
        "Lactobacillus gasseri", "Streptococcus salivarius", "Streptococcus thermophilus",
    ],
    (0, 0): [
        "Clostridium sporogenes", "Adlercreutzia equolifaciens", "Gordonibacter urolithinfaciens",
        "Oxalobacter formigenes", "Bacteroides uniformis", "Gordonibacter pamelaeae",
        "Phocaeicola vulgatus", "Parabacteroides distasonis", "Prevotella copri",
        "Akkermansia muciniphila", "Collinsella aerofaciens", "Methanobrevibacter smithii",
    ],
}
METABOLITES = {
    (1, 0): [  # products of fibre
        "butyrate", "acetate", "propionate", "valerate", "caproate", "nicotinate", "pantothenate",
        "enterolactone", "3-phenylpropionate", "ferulate",
    ],
    (-1, 0): [  # host lipids and amines
        "arachidonate", "adrenate", "sphingosine", "sphinganine", "palmitoylcarnitine",
        "oleoylcarnitine", "linoleoyl ethanolamide", "ethanolamine", "putrescine", "cadaverine",
    ],
    (0, 1): [  # secondary bile acids and products of protein
        "deoxycholate", "lithocholate", "isolithocholate", "12-ketolithocholate",
        "3-oxolithocholate", "p-cresol", "phenylacetate", "isovalerate", "isobutyrate", "skatole",
    ],
    (0, -1): [  # primary bile acids and lactic acids
        "cholate", "chenodeoxycholate", "glycocholate", "taurocholate", "glycochenodeoxycholate",
        "taurochenodeoxycholate", "lactate", "indole-3-lactate", "phenyllactate",
        "4-hydroxyphenyllactate",
    ],
    (0, 0): [
        "indole-3-propionate", "equol", "urolithin A", "oxalate", "alanine", "glycine", "serine",
        "threonine", "proline", "glutamate", "uracil", "hypoxanthine", "xanthine", "inosine",
        "creatinine", "caffeine", "theobromine", "piperine", "citrate", "malate",
    ],
}
# fmt: on
SINGLE_PAIRS = [
    ("Clostridium sporogenes", "indole-3-propionate", 1),
    ("Adlercreutzia equolifaciens", "equol", 1),
    ("Gordonibacter urolithinfaciens", "urolithin A", 1),
    ("Oxalobacter formigenes", "oxalate", -1),
    ("Clostridium scindens", "deoxycholate", 1),
    ("Escherichia coli", "cadaverine", 1),
]
SINGLE_PAIR_CORRELATION = 0.7
TWINS, TWIN_NOISE = ("Gordonibacter urolithinfaciens", "Gordonibacter pamelaeae"), 0.08
OFTEN_ABSENT = ["Prevotella copri", "Akkermansia muciniphila", "Methanobrevibacter smithii"]

Modules = dict[tuple[int, int], list[str]]


def make_example(n_samples: int = 100, seed: int = 0) -> dict[str, pd.DataFrame]:
    """The four tables, by the name of their file."""
    rng = np.random.default_rng(seed)
    metadata = _metadata(rng, n_samples)
    gradients = rng.standard_normal((n_samples, 2))
    gradients[:, 0] += np.where(metadata["group"] == "IBD", -0.5, 0.5)
    gradients[:, 1] += (metadata["age"].to_numpy() - 45) / 40

    taxa = _levels(rng, TAXA, gradients, metadata.index)
    taxa[TWINS[1]] = taxa[TWINS[0]] + TWIN_NOISE * taxa[TWINS[1]]
    metabolites = _levels(rng, METABOLITES, gradients, metadata.index)
    for taxon, metabolite, sign in SINGLE_PAIRS:
        metabolites[metabolite] *= np.sqrt(1 - SINGLE_PAIR_CORRELATION**2)
        metabolites[metabolite] += sign * SINGLE_PAIR_CORRELATION * taxa[taxon]
    metabolites += np.outer(metadata["batch"] == "B", rng.normal(0, 0.3, metabolites.shape[1]))

    tables = {
        "microbes": _counts(rng, taxa).sort_index(axis="columns"),
        "metabolites": _intensities(rng, metabolites).sort_index(axis="columns"),
    }
    metadata["fibre"] = np.rint(22 + 6 * gradients[:, 0] + rng.normal(0, 1.5, n_samples)).astype(
        int
    )
    return tables | {"metadata": metadata, "truth": _truth()}


def _metadata(rng: Generator, n_samples: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "group": np.where(rng.permutation(n_samples) % 2, "IBD", "control"),
            "batch": np.where(rng.permutation(n_samples) % 2, "B", "A"),
            "age": rng.integers(20, 71, n_samples),
        },
        pd.Index([f"S{number:03}" for number in range(1, n_samples + 1)], name="sample"),
    )


def _loadings(modules: Modules) -> pd.DataFrame:
    """Features x gradients."""
    return pd.DataFrame({name: key for key, names in modules.items() for name in names}).T


def _levels(
    rng: Generator, modules: Modules, gradients: Floats, samples: "pd.Index[str]"
) -> pd.DataFrame:
    """Samples x features, on a log scale, with variances near 1."""
    loadings = _loadings(modules)
    weights = 0.65 * loadings.to_numpy()
    noise_sd = np.sqrt(1 - (weights**2).sum(axis=1))
    noise = rng.normal(0, noise_sd, (len(samples), len(loadings)))
    return pd.DataFrame(gradients @ weights.T + noise, samples, loadings.index)


def _counts(rng: Generator, levels: pd.DataFrame) -> pd.DataFrame:
    abundance = np.exp(levels.to_numpy() + rng.normal(0, 1, levels.shape[1]))
    abundance[levels.columns.isin(OFTEN_ABSENT) & (rng.random(levels.shape) < 0.5)] = 0
    depths = rng.integers(20_000, 60_000, len(levels))
    counts = rng.multinomial(depths, abundance / abundance.sum(axis=1, keepdims=True))
    return pd.DataFrame(counts, levels.index, levels.columns)


def _intensities(rng: Generator, levels: pd.DataFrame) -> pd.DataFrame:
    areas = np.exp(0.8 * levels.to_numpy() + rng.uniform(8, 13, levels.shape[1]))
    return pd.DataFrame(areas.round().astype(int), levels.index, levels.columns)


def _truth() -> pd.DataFrame:
    signs = _loadings(TAXA) @ _loadings(METABOLITES).T
    for taxon, metabolite, sign in SINGLE_PAIRS:
        signs.loc[taxon, metabolite] = sign
    signs.loc[TWINS[1]] = signs.loc[TWINS[0]]
    pairs = signs.rename_axis(index="row", columns="column").stack().sort_index()
    pairs = pairs[pairs != 0]
    is_specific = pairs.index.isin([pair[:2] for pair in SINGLE_PAIRS])
    return pd.DataFrame({"sign": pairs, "specific": is_specific.astype(int)})


def write_example(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in make_example().items():
        table.to_csv(folder / f"{name}.csv", lineterminator="\n")


if __name__ == "__main__":
    write_example(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "data")
