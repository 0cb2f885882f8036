"""Public files, untouched, through the service."""

import io
import json

import pandas as pd
import pytest

from bisbm_engine import Options, analyze_tables

COUNTS = {
    "paired_otu_metabolite_text/otu_table.txt": (30, 702),
    "paired_otu_metabolite_text/metabolite_table.csv": (30, 85),
    "biom2_hdf5/microbes.biom": (20, 466),
    "biom2_hdf5/metabolites.biom": (19, 85),
    "qza/table.qza": (34, 770),
    "qiime2_metadata/sample-metadata.tsv": (34, 8),
    "biom1_json/Aggregated_humanization2.biom": (27, 151),
    "metaphlan3/merged_abundance_table.txt": (6, 16),
    "bracken_combined/example_bracken_merged_G.txt": (6, 1287),
    "metaboanalyst_csv/metaboanalyst_v1_example.csv": (77, 63),
    "mwtab/ST000017_AN000035.txt": (42, 319),
}
COHORT = ("genera.counts.tsv", "mtb.tsv", "metadata.tsv")


@pytest.mark.parametrize(("name", "counts"), COUNTS.items())
def test_each_format_reads_with_its_known_counts(site, shared_data, name, counts):
    content = (shared_data / "formats" / name).read_bytes()
    found = site.client.post("/v1/tables/inspect", files={"file": ("upload", content)}).json()
    assert (found.get("n_samples"), found.get("n_features")) == counts, found


@pytest.mark.parametrize(
    ("folder", "names", "options", "n_samples"),
    [
        ("formats/paired_otu_metabolite_text", ("otu_table.txt", "metabolite_table.csv"), {}, 30),
        ("formats/biom2_hdf5", ("microbes.biom", "metabolites.biom"), {}, 19),
        ("cohorts/adenoma", COHORT, {"covariates": ["Age", "Gender"]}, 240),
        ("cohorts/infants", COHORT, {"subject": "Subject", "covariates": ["Age"]}, 277),
    ],
)
def test_paired_studies_run(site, shared_data, folder, names, options, n_samples):
    files = {
        role: (name, (shared_data / folder / name).read_bytes())
        for role, name in zip(("microbes", "metabolites", "metadata"), names, strict=False)
    }
    data = {"options": json.dumps(options | {"permutations": 40})}
    response = site.client.post("/v1/jobs/upload", files=files, data=data)
    assert response.status_code == 202, response.text
    job = site.finished(response.json()["id"])
    assert job["status"] == "succeeded", job["error"]
    result = site.client.get(job["links"]["result"]).json()
    alone = [note["items"] for note in result["input_notes"] if note["code"] == "single_visits"]
    assert result["n_samples"] + sum(map(len, alone)) == n_samples
    rows = site.client.get(job["links"]["clusters"]).json()["rows"]
    assert max(len(row["display_name"]) for row in rows) < 90


def as_excel(frame):
    content = io.BytesIO()
    frame.T.to_excel(content, startrow=2)
    return content.getvalue()


SAVED_AS = {
    "excel, transposed": as_excel,
    "semicolons and decimal commas": lambda frame: frame.to_csv(sep=";", decimal=",").encode(
        "cp1252"
    ),
    "utf-16": lambda frame: frame.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "a title row": lambda frame: f"Supplementary table 2\n\n{frame.to_csv()}".encode("utf-8-sig"),
    "r": lambda frame: frame.to_csv(sep=" ", index_label=False, quoting=2).encode(),
    "samples reordered": lambda frame: (
        frame.sample(frac=1, axis=1, random_state=len(frame)).to_csv().encode()
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_bv_study_gives_the_same_edges_however_it_was_saved(shared_data, tmp_path, form):
    clean = [shared_data / "bv" / f"{name}.csv" for name in ("microbes", "metabolites", "metadata")]
    saved = [tmp_path / path.stem for path in clean]
    for source, target in zip(clean[:2], saved, strict=False):
        target.write_bytes(SAVED_AS[form](pd.read_csv(source, index_col=0)))
    saved[2].write_text(clean[2].read_text().replace(",BV,", ", BV ,").replace(",N,", ",N ,"))
    compare = {"column": "nugent_status", "first": ["N"], "second": ["BV", "Int"]}
    options = Options(compare=compare, permutations=40, row_clusters=3, column_clusters=3)
    expected, found = (analyze_tables(*files, options).edges(0.2) for files in (clean, saved))
    assert len(expected) > 20
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
