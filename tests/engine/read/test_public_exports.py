"""Real exports against a parse by pandas that knows where everything is, and each awkward file."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import inspect_table
from bisbm_engine.read import Reading, read_table
from tests.engine.read.exports import study


def sheet(path, name):
    return pd.read_excel(path, name, header=None, engine="calamine")


def lines(path, *kinds):
    kept = [line for line in path.read_text().splitlines() if line.split("\t")[0] in kinds]
    return pd.read_csv(io.StringIO("\n".join(kept)), sep="\t")


def skyline(path):
    by_pair = pd.read_csv(path).groupby(["Peptide", "Replicate"], sort=False).Area
    return by_pair.sum(min_count=1).unstack(sort=False)


def leaves(path):
    frame = pd.read_csv(path, sep="\t", index_col=0).iloc[8:]
    return frame[[not frame.index.str.startswith(f"{name}|").any() for name in frame.index]]


def species(path):
    frame = pd.read_csv(path, sep="\t", index_col=0, skiprows=[1])
    return frame[frame.index.str.contains(r"\|s__[^|]*$")]


def workbench(path):
    return pd.DataFrame(json.loads(path.read_text())["MS_METABOLITE_DATA"]["Data"]).iloc[:, 1:]


# Samples, features, and the values with features in rows.
EXPORTS = {
    "msdial.txt": (29, 842, lambda p: pd.read_csv(p, sep="\t", skiprows=3).iloc[:, 24:]),
    "progenesis.csv": (2, 907, lambda p: pd.read_csv(p, skiprows=2).iloc[:, 13:15]),
    "metaboscape.csv": (1, 2502, lambda p: pd.read_csv(p).iloc[:, -1:]),
    "MTBLS263.mztab": (6, 17, lambda p: lines(p, "SMH", "SML").filter(like="abundance_assay")),
    "openms.txt": (3, 1728, lambda p: lines(p, "#CONSENSUS", "CONSENSUS").filter(regex=r"ty_\d")),
    "xcms_camera.txt": (22, 402, lambda p: pd.read_csv(p, sep="\t").filter(like=".mzXML")),
    "metabolon_v1.xlsx": (100, 100, lambda p: sheet(p, "OrigScale").iloc[7:, 6:]),
    "metabolon_v2.xlsx": (10, 8, lambda p: sheet(p, "Batch-normalized Data").iloc[1:, 1:].T),
    "nightingale.xlsx": (50, 12, lambda p: sheet(p, "Results").iloc[15:, 3:].T),
    "biocrates.xlsx": (77, 862, lambda p: sheet(p, 0).iloc[8:, 7:].dropna(how="all").T),
    "skyline_long.csv": (58, 101, skyline),
    "mwtab.json": (42, 14, workbench),
    "qiime2_barplot.csv": (34, 166, lambda p: pd.read_csv(p).filter(like="k__").T),
    "metaphlan2.txt": (6, 29, species),
    "maaslin.pcl": (8, 13, leaves),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_real_export_has_its_counts_and_values(shared_data, name):
    path, (n_samples, n_features, parse) = shared_data / "exports" / name, EXPORTS[name]
    found = inspect_table(path)
    assert (found.n_samples, found.n_features) == (n_samples, n_features)
    values = read_table(path, Reading(found.input))[0].values
    values = values.T if found.orientation == "samples_in_rows" else values
    np.testing.assert_allclose(values, parse(path).to_numpy(float), rtol=1e-12)


def test_every_awkward_file_gives_its_partners_samples_and_only_its_features(shared_data, tmp_path):
    folder = shared_data / "awkward"
    plain = pd.read_csv(folder / "partners/metabolites.csv", index_col=0)
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        input = expected["input"]
        if input == "metadata":
            compare = {"column": "GROUP", "first": ["Healthy control"], "second": ["case"]}
            found = study(
                tmp_path,
                plain,
                partner=plain.T.add_prefix("t"),
                files={input: folder / name},
                compare=compare,
            )
            assert found.design.in_first_group.tolist() == [True, False] * 6
            continue
        other = "microbes" if input == "metabolites" else "metabolites"
        partner = folder / expected.get("partner", f"partners/{other}.csv")
        found = study(tmp_path, folder / name, input, partner)
        assert ("control_samples" in found.warnings) == ("partner" in expected), name
        frame = found.frame.filter(regex=r"^S\d")
        assert frame.shape == (expected["n_features"], expected["n_samples"]), name
        assert frame.columns[0] == expected["first_sample"], name
        if input == "metabolites":
            np.testing.assert_array_equal(np.where(frame.isna(), plain, frame), plain, name)
            assert frame.isna().sum(axis=None) <= 2, name
