"""What lies among the features and is none: metadata, parents, strata and leftovers."""

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError, Inputs, Options
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.prepare import prepare
from tests.engine.read.exports import ARMS, NAMES, PARTNER, SAMPLES, VALUES, study

LEAVES = ["Bacteria|A|a", "Bacteria|A|b", "Bacteria|B|c", "Bacteria|B|d", "Bacteria|B|e"]
LINEAGES = [f"k__Bacteria;p__{leaf[-3]};g__{leaf[-1]}" for leaf in LEAVES]
NUMBERS = [31, 44, 58, 29, 61, 37, 50, 42]


@pytest.fixture(params=["csv", "csv turned", "frame", "frame turned"])
def read(request, tmp_path):
    """Reads rows of features in every container, and either way round."""

    def read(rows, input="microbes", **options):
        frame = pd.DataFrame.from_dict(rows, "index", columns=SAMPLES)
        frame = frame.T.infer_objects() if "turned" in request.param else frame
        content = frame.to_csv().encode() if "csv" in request.param else frame
        return study(tmp_path, content, input, **options)

    return read


def rows_of(names):
    return dict(zip(names, VALUES.tolist(), strict=True))


def stacked(name=lambda path: path):
    paths = dict.fromkeys("|".join(leaf.split("|")[:n]) for leaf in LEAVES for n in (1, 2, 3))
    return {name(p): VALUES[[leaf.startswith(p) for leaf in LEAVES]].sum(0) for p in paths}


def assert_has_only(found, names):
    assert list(found.frame.index) == names
    np.testing.assert_array_equal(found.frame, VALUES)


@pytest.mark.parametrize("is_last", [False, True])
def test_among_lineages_what_is_no_lineage_is_metadata(read, is_last):
    variables = {"crp": NUMBERS, "total_bacteria": NUMBERS[::-1]}
    found = read(rows_of(LINEAGES) | variables if is_last else variables | rows_of(LINEAGES))
    assert_has_only(found, LINEAGES)
    assert found.variables >= set(variables)
    assert "'crp'" in found.warnings["metadata_in_table"]


@pytest.mark.parametrize("name", ["Other", "Unclassified", "Unassigned;__;__", "ASV_7", "Bacteria"])
def test_a_taxon_with_no_lineage_stays(read, name):
    assert name in read(rows_of(LINEAGES) | {name: NUMBERS}).frame.index


def test_a_few_lineages_do_not_turn_plain_names_into_metadata(read):
    names = [*LINEAGES[:2], "Dorea", "Blautia", "Alistipes"]
    assert_has_only(read(rows_of(names)), names)


@pytest.mark.parametrize("name", ["Age", "BMI (kg/m2)", "time_point", "Label"])
def test_a_name_alone_earns_a_warning_and_can_be_overruled(read, name):
    rows = rows_of(NAMES)
    rows = {"taurine": rows.pop("taurine"), name: NUMBERS} | rows
    found = read(rows, "metabolites", covariates=[name])
    assert_has_only(found, NAMES)
    assert name in found.warnings["metadata_in_table"]
    assert name in read(rows, "metabolites", keep_features=[name]).frame.index


def test_what_lies_before_text_is_metadata(read):
    found = read({"crp": NUMBERS, "arm": ARMS} | rows_of(NAMES), "metabolites")
    assert_has_only(found, NAMES)
    assert found.variables >= {"crp", "arm"}
    assert "'crp'" in found.warnings["metadata_in_table"]


def test_text_amid_the_features_is_refused(read):
    rows = list(rows_of(NAMES).items())
    with pytest.raises(InputError, match=r"could be 'taurine'.*or 'choline'"):
        read(dict([*rows[:3], ("arm", ARMS), *rows[3:]]), "metabolites")


def test_a_column_of_the_metadata_is_no_feature_but_its_namesake_is(read):
    metadata = pd.DataFrame({"CRP": NUMBERS, "indole": NUMBERS}, SAMPLES)
    found = read(rows_of(NAMES) | {"crp": NUMBERS}, "metabolites", files={"metadata": metadata})
    assert_has_only(found, NAMES)


def test_a_table_may_serve_as_its_own_metadata(read):
    files = {"metadata": pd.DataFrame(VALUES.T, SAMPLES, NAMES)}
    assert_has_only(read(rows_of(NAMES), "metabolites", files=files), NAMES)


def test_a_first_column_of_signed_scores_is_no_metabolite(read):
    rows = {"change": [n - 40 for n in NUMBERS]} | rows_of(NAMES)
    assert_has_only(read(rows, "metabolites"), NAMES)


@pytest.mark.parametrize(
    "name",
    [
        lambda path: path,
        lambda path: path.replace("|", "."),
        lambda path: path.replace("|", ";"),
        lambda path: path.rpartition("|")[2],
        lambda path: f"{'kps'[path.count('|')]}__{path.rpartition('|')[2]}",
    ],
    ids=["bars", "dots", "semicolons", "sums", "prefixes"],
)
def test_a_parent_is_known_by_its_path_its_rank_or_its_sum(read, name):
    assert_has_only(read(stacked(name)), list(map(name, LEAVES)))


@pytest.mark.parametrize("n_gaps", [1, 8])
def test_gaps_do_not_hide_the_parents(read, n_gaps):
    rows = stacked(lambda path: path.rpartition("|")[2])
    if n_gaps == 1:
        rows["A"][2] = np.nan
    else:
        rows["f"] = np.full(8, np.nan)
        rows["f"][0] = 1
        for parent in ("Bacteria", "B"):
            rows[parent][0] += 1
    assert list(read(rows).frame.index)[:5] == list("abcde")


@pytest.mark.parametrize("form", ["{}_SD", "{} (CV%)", "{}.sem"])
def test_a_features_deviation_is_no_feature(read, form):
    spreads = {form.format(name): NUMBERS for name in NAMES[:3]}
    assert_has_only(read(rows_of(NAMES) | spreads, "metabolites"), NAMES)
    kept = read(rows_of(NAMES) | spreads, "metabolites", keep_features=list(spreads))
    assert list(kept.frame.index) == [*NAMES, *spreads]
    alone = read(rows_of(NAMES) | {form.format("urea"): NUMBERS}, "metabolites")
    assert len(alone.frame) == 6


def test_ranks_listed_level_by_level_are_known_by_their_sums(read):
    rows = dict(sorted(stacked().items(), key=lambda row: row[0].count("|")))
    assert_has_only(read({p.rpartition("|")[2]: row for p, row in rows.items()}), list("abcde"))


def test_a_column_of_ranks_chooses_the_rank(tmp_path):
    frame = pd.DataFrame.from_dict(stacked(), "index", columns=SAMPLES)
    frame.insert(0, "rank", [["domain", "genus", "species"][p.count("|")] for p in frame.index])
    frame = frame.set_axis(range(500, 508)).rename_axis("taxonomy_id").iloc[::-1]
    np.testing.assert_array_equal(study(tmp_path, frame, "microbes").frame[::-1], VALUES)
    genera = study(tmp_path, frame, "microbes", taxonomic_rank="genus").frame
    np.testing.assert_array_equal(genera, [VALUES[2:].sum(0), VALUES[:2].sum(0)])


@pytest.mark.parametrize("short", ["k__Bacteria;p__A", "p__A"])
def test_a_parent_that_holds_only_its_own_reads_stays(read, short):
    names = LINEAGES if ";" in short else [f"g__{letter}" for letter in "abcde"]
    assert len(read(rows_of(names) | {short: NUMBERS}).frame) == 6


def test_rare_taxa_that_are_sums_by_chance_stay(read):
    rare = np.eye(8)[[0, 1]]
    rows = (
        {"top": VALUES.sum(0) * 3} | rows_of(NAMES) | {"p": rare.sum(0), "q": rare[0], "r": rare[1]}
    )
    assert len(read(rows).frame) == 9


@pytest.mark.parametrize("bar", "|.")
def test_strata_and_unmapped_reads_are_left_out(read, bar):
    strata = {f"{name}{bar}g__Dorea.s__Dorea_x": NUMBERS for name in NAMES}
    found = read({"UNMAPPED": NUMBERS} | rows_of(NAMES) | strata)
    assert_has_only(found, NAMES)
    assert found.format == "humann"


@pytest.mark.parametrize("leftover", ["UNCLASSIFIED", "unassigned", "-1", "Unknown"])
def test_leftover_reads_are_left_out_but_an_unclassified_taxon_is_not(read, leftover):
    names = [*NAMES[:4], "Lachnospiraceae_unclassified"]
    assert_has_only(read(rows_of(names) | {leftover: NUMBERS}), names)
    assert (
        leftover in read(rows_of(names) | {leftover: NUMBERS}, keep_features=[leftover]).frame.index
    )


def test_an_unknown_metabolite_is_a_metabolite(read):
    assert "Unknown" in read(rows_of(NAMES) | {"Unknown": NUMBERS}, "metabolites").frame.index


def test_a_feature_to_keep_must_exist():
    inputs = Inputs(microbes=PARTNER, metabolites=PARTNER.add_prefix("m"))
    with pytest.raises(InputError, match="no feature has the id 'Aeg'"):
        prepare(inputs, Options(keep_features=["Aeg"]), Diagnostics())


def test_what_was_set_aside_may_still_be_excluded(read):
    assert_has_only(
        read(rows_of(NAMES) | {"unclassified": NUMBERS}, exclude_features=["unclassified"]), NAMES
    )


def test_a_row_that_is_mostly_one_stray_word_is_refused(tmp_path):
    frame = pd.DataFrame(rows_of(NAMES) | {"last": ["trace"] * 7 + [4]}, SAMPLES).T
    with pytest.raises(InputError, match="row 'last'"):
        study(tmp_path, frame)


def test_dates_and_truth_values_in_a_frame_are_metadata(tmp_path):
    frame = pd.DataFrame(VALUES.T, SAMPLES, NAMES)
    frame = frame.assign(fed=[True, False] * 4, seen=pd.date_range("2020", periods=8))
    found = study(tmp_path, frame)
    assert_has_only(found, NAMES)
    assert "fed" in found.variables


def test_files_that_disagree_on_a_column_earn_a_warning(read):
    files = {"metadata": pd.DataFrame({"arm": ARMS[::-1]}, SAMPLES)}
    found = read({"arm": ARMS} | rows_of(NAMES), "metabolites", files=files, covariates=["arm"])
    assert "conflicting_metadata" in found.warnings


@pytest.mark.parametrize("ranks", [["Kingdom", "Phylum", "Genus"], ["Rank1", "Rank2", "Rank6"]])
def test_taxa_with_ranks_and_no_id_are_named_by_their_lineage(tmp_path, ranks):
    genera = ["a", "b", "a", "NA", "e"]
    taxonomy = pd.DataFrame(zip(["Bacteria"] * 5, "AABBB", genera, strict=True), columns=ranks)
    content = taxonomy.join(pd.DataFrame(VALUES, columns=SAMPLES)).to_csv(index=False).encode()
    names = [f"k__Bacteria;p__{end}" for end in ("A;g__a", "A;g__b", "B;g__a", "B", "B;g__e")]
    assert_has_only(study(tmp_path, content, "microbes"), names)
    phyla = study(tmp_path, content, "microbes", taxonomic_rank="phylum").frame
    np.testing.assert_array_equal(phyla, [VALUES[:2].sum(0), VALUES[2:].sum(0)])


@pytest.mark.parametrize("input", ["microbes", "metabolites"])
def test_the_sum_of_the_others_is_no_feature_whatever_its_name(read, input):
    rows = rows_of(NAMES) | {"TIC": VALUES.sum(0)}
    found = read(rows, input)
    assert_has_only(found, NAMES)
    assert found.notes["totals"] == ["TIC"]
    assert "TIC" in read(rows, input, keep_features=["TIC"]).frame.index


def test_ranks_that_cannot_be_parted_earn_a_warning(read):
    rows = {path.rpartition("|")[2]: row for path, row in stacked().items()}
    found = read(dict(sorted(rows.items(), key=lambda row: row[0].lower())))
    assert "3 times its 'Bacteria'" in found.warnings["stacked_ranks"]


@pytest.mark.parametrize("is_last", [False, True])
@pytest.mark.parametrize(
    "variables",
    [
        {"responder": [0, 1] * 4},
        {"injection": [3, 1, 2, 8, 5, 4, 7, 6]},
        {"Age": NUMBERS, "crp": NUMBERS[::-1], "BMI": NUMBERS},
        {"Study.Group": NUMBERS},
    ],
    ids=["codes", "order", "between", "name"],
)
def test_numbers_at_an_end_that_describe_the_samples_earn_a_warning(read, variables, is_last):
    rows = {f"m{at}": row / 7 for at, row in enumerate([*VALUES, *VALUES[:, ::-1]])}
    found = read(rows | variables if is_last else variables | rows, "metabolites")
    assert list(found.frame.index) == list(rows)
    assert all(name in found.warnings["metadata_in_table"] for name in variables)


def test_a_rare_taxon_among_counts_is_no_code(read):
    assert "rare" in read(rows_of(NAMES) | {"rare": [0, 1] * 4}).frame.index


def test_features_may_all_end_in_id(read):
    names = [f"{name}_ID" for name in NAMES]
    assert_has_only(read(rows_of(names), "metabolites"), names)


def test_a_plain_name_beside_lineages_is_never_set_aside_in_silence(read):
    found = read({"arm": ARMS} | rows_of(LINEAGES) | {"Dorea": NUMBERS})
    assert "'Dorea'" in found.warnings["metadata_in_table"]
