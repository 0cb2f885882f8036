import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Options, analyze_scores
from tests.engine.read.binary_forms import zipped
from tests.engine.read.exports import SAMPLES, VALUES, VENDORS, study, text

IDS = [f"ASV{number}" for number in range(5)]
TABLE = pd.DataFrame(VALUES, IDS, SAMPLES)
GENERA = ["Dorea", "Blautia", "Dorea", "Blautia", "Dorea"]
QIIME = [[id, f"d__Bacteria; g__{genus}", 0.9] for id, genus in zip(IDS, GENERA, strict=True)]
HEADED = text([["Feature ID", "Taxon", "Confidence"], ["#q2:types", "categorical"], *QIIME[::-1]])
TAXONOMIES = {
    "qiime": HEADED,
    "headerless": text(row[:2] for row in QIIME),
    "mothur": text(
        [
            ["OTU", "Taxonomy"],
            *(
                [id, f"B(100);P(9{id[-1]});C;O;F;{g}(8{id[-1]});"]
                for id, g in zip(IDS, GENERA, strict=True)
            ),
        ]
    ),
    "qza": zipped(
        {"u/metadata.yaml": "type: FeatureData[Taxonomy]\n", "u/data/taxonomy.tsv": HEADED}
    ),
    "dada2": pd.DataFrame({"Kingdom": "Bacteria", "Genus": GENERA, "Species": None}, IDS)
    .to_csv(na_rep="NA")
    .encode(),
    "prefixed frame": pd.DataFrame({"Genus": [f"g__{g}" for g in GENERA], "otu": IDS}),
}


@pytest.mark.parametrize("form", TAXONOMIES)
def test_a_taxonomy_gives_lineages_and_names(tmp_path, form):
    files = {"microbe_annotations": TAXONOMIES[form]}
    named = study(tmp_path, TABLE, "microbes", files=files).features
    assert named.display_names["ASV1"] == "Blautia (ASV1)"
    summed = study(tmp_path, TABLE, "microbes", files=files, taxonomic_rank="genus")
    assert list(summed.features.display_names.values()) == ["Dorea", "Blautia"]
    np.testing.assert_array_equal(summed.frame, [VALUES[::2].sum(0), VALUES[1::2].sum(0)])


def test_ids_that_match_nothing_are_reported_both_ways(tmp_path):
    names = ["serine", "serine", "NA", "valine", "gone", "twice"]
    compounds = pd.DataFrame({"Compound.Name": names}, [*IDS[:4], "ASV9", "ASV3"])
    found = study(tmp_path, TABLE, files={"metabolite_annotations": compounds})
    assert found.features.display_names == {
        "ASV0": "serine (ASV0)",
        "ASV1": "serine (ASV1)",
        "ASV3": "valine",
    }
    assert found.notes["unmatched_annotations"] == ["ASV9"]
    assert found.notes["unannotated_features"] == ["ASV4"]
    assert found.notes["duplicate_annotations"] == ["ASV3"]


def test_annotations_may_be_keyed_by_a_vendors_other_id(tmp_path):
    files = {"metabolite_annotations": text([["n", "KEGG"], ["taurine", "C1"], ["indole", "C2"]])}
    assert study(tmp_path, VENDORS["msdial"], files=files).features.annotations["2"]["KEGG"] == "C2"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text([["id", "name"], ["OTU1", "a"], ["OTU2", "b"]]), "no id is that of a feature"),
        (zipped({"u/metadata.yaml": "type: Phylogeny[Rooted]\n"}), r"Send a FeatureData\[Taxonomy"),
    ],
)
def test_the_wrong_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as caught:
        study(tmp_path, TABLE, "microbes", files={"microbe_annotations": content})
    assert caught.value.input == "microbe_annotations"


def test_scores_take_annotations_too():
    z = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 8)), IDS, SAMPLES)
    result = analyze_scores(
        z,
        Options(row_clusters=1, column_clusters=1),
        metabolite_annotations=pd.DataFrame({"name": ["serine"]}, ["P2"]),
    )
    assert [member.display_name for member in result.clusters.columns[:2]] == ["P1", "serine"]
