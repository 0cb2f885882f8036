"""Which features of several cohorts are taken for the same."""

from hashlib import md5

import numpy as np
import pandas as pd
import pytest

from bisbm_engine import InputError
from bisbm_engine.align.identifiers import identifiers
from bisbm_engine.align.lineages import lineage_of
from bisbm_engine.align.matching import match_cohorts, match_two
from bisbm_engine.align.matching.compounds import normalised
from bisbm_engine.align.measurements import described
from bisbm_engine.core.combine_options import FeatureName
from bisbm_engine.core.diagnostics import Diagnostics
from bisbm_engine.core.study import Features

LACHNO = "d__Bacteria;p__Firmicutes;c__Clostridia;o__Lachnospirales;f__Lachnospiraceae"


def features(given, taxa=False):
    """From a list of ids, or from each id's annotations."""
    if isinstance(given, Features):
        return given
    given = given if isinstance(given, dict) else {name: {} for name in given}
    headings = dict.fromkeys(heading for own in given.values() for heading in own)
    labels = {heading: [own.get(heading, "") for own in given.values()] for heading in headings}
    return described(list(given), labels, has_taxa=taxa)


class Matched:
    """One side of some cohorts. `ids` has each match's members, with None for a gap."""

    def __init__(self, *cohorts, taxa=False, lines=()):
        diagnostics = Diagnostics()
        self.side = match_cohorts(
            [(features(own, taxa), Features([])) for own in cohorts],
            (taxa, False),
            [FeatureName(**line) for line in lines],
            [[f"study{k}", f"job{k}"] for k in range(len(cohorts))],
            diagnostics,
        )[0]
        self.warnings = {own.code: own.message for own in diagnostics.warnings}
        self.ids = {
            name: [
                own.names[at] if at >= 0 else None
                for own, at in zip(self.side.cohorts, places, strict=True)
            ]
            for name, places in zip(self.side.features.names, self.side.places.T, strict=True)
        }

    def outcome(self, cohort, id):
        own = self.side.cohorts[cohort]
        return own.outcomes[own.names.index(id)], own.keys[own.names.index(id)]


@pytest.mark.parametrize(
    ("heading", "first", "second", "outcome"),
    [
        ("HMDB", "HMDB00517", "hmdb:HMDB0000517", ("hmdb", "HMDB0000517")),
        ("HMDB", "HMDB03416,HMDB00517", "HMDB0000517", ("hmdb", "HMDB0000517")),
        ("KEGG", "cpd:C00062", "C00062", ("kegg", "C00062")),
        ("ChEBI", "CHEBI:16467", "16467.0", ("chebi", "CHEBI:16467")),
        ("PubChem CID", "6322", "1549073;6322", ("pubchem", "6322")),
        ("PubChem CID", "CID 6322", "1549073, CID:6322", ("pubchem", "6322")),
        (
            "InChIKey",
            "ODKSFYDXXFIFQN-BYPYZUCNSA-N",
            "InChIKey=ODKSFYDXXFIFQN-BYPYZUCNSA-O",
            ("inchikey", "ODKSFYDXXFIFQN-BYPYZUCNSA"),
        ),
    ],
)
def test_an_id_matches_however_it_is_written(heading, first, second, outcome):
    matched = Matched({"peak_1": {heading: first}}, {"arginine": {heading: second}})
    assert matched.ids == {"arginine": ["peak_1", "arginine"]}
    assert matched.outcome(0, "peak_1") == outcome
    assert list(identifiers(matched.side.features)) == [outcome[0]]
    assert not matched.warnings


def test_a_features_own_id_may_be_a_databases():
    annotated = {"Arg": {"HMDB": "HMDB00517", "KEGG": "C00062"}}
    matched = Matched(["HMDB0000517"], ["C00062_Arg"], annotated, ["C00062"])
    assert matched.ids == {"Arg": ["HMDB0000517", "C00062_Arg", "Arg", "C00062"]}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("L-Glutamic acid", "glutamate"),
        ("α-Ketoglutaric_acid", "alpha-ketoglutarate*"),  # noqa: RUF001
        ("N-acetyl-L-alanine", "N acetylalanine"),
        ("valerate (5:0)", "Valeric Acid"),
        ("phenyllactate (PLA)", "Phenyllactic acid"),
        ("D-Glucose", "glucose"),
        ("X - 12345", "X-12345"),
        ("PC 34:1", "PC(34:1)"),
        ("H2O2", "h2o2"),
    ],
)
def test_spellings_of_one_name_match(first, second):
    matched = Matched([first], [second])
    assert list(matched.ids.values()) == [[first, second]]
    assert not matched.warnings


def test_isomers_and_lipids_keep_their_names_apart():
    names = [
        *("2-methylbutyrate", "3-methylbutyrate", "D-alanine", "L-alanine", "beta-alanine"),
        *("D,L-alanine", "L-glucose", "glucose", "1,3-diol", "13-diol", "PC 16:0/18:1", "PC 34:1"),
        *("PC 3:41", "PC 16:0_18:1", "PC O-34:1", "(+)-catechin", "(-)-catechin", "valine (IS)"),
        *("valine", "linolenate (18:3n3)", "linolenate (18:3n6)", "diol (1)", "diol (2)"),
        *("2'-O-methyl", "2-O-methyl", "L-urobilin", "D-urobilin", "urobilin"),
    ]
    assert len(set(map(normalised, names))) == len(names)


def test_the_strongest_id_that_both_have_decides():
    matched = Matched(
        {"lactate": {"HMDB": "HMDB00190", "KEGG": "C00186"}, "LCA": {"HMDB": "HMDB00717"}},
        {"Lactate": {"HMDB": "HMDB00190", "KEGG": "C00256"}, "LCA": {"HMDB": "HMDB00761"}},
        {"lactic": {"KEGG": "C00186"}, "LCA": {}},
    )
    # The third LCA fits both of the others, and so must not chain them or choose between them.
    assert list(matched.ids.values()) == [["lactate", "Lactate", "lactic"]]
    assert matched.outcome(1, "LCA") == ("conflicting_ids", "'LCA' in 'study0'")


def test_a_cell_with_two_ids_does_not_join_two_compounds():
    cells = "HMDB00687", "HMDB00172", "HMDB00172;HMDB00687"
    matched = Matched(*({f"peak{k}": {"HMDB": cell}} for k, cell in enumerate(cells)))
    assert list(matched.ids.values()) == [[None, "peak1", "peak2"]]


def test_a_key_without_stereochemistry_contradicts_only_another_skeleton():
    keys = (
        "ODKSFYDXXFIFQN-BYPYZUCNSA-N",
        "ODKSFYDXXFIFQN-UHFFFAOYSA-N",
        "QNAYBMKLOCPYGJ-UHFFFAOYSA-N",
    )
    first, flat, other = ({"arginine": {"InChIKey": key}} for key in keys)
    assert Matched(first, flat).ids
    assert not Matched(first, other).ids


def test_the_id_of_a_class_does_not_match_two_lipids():
    first, same, other = (
        {name: {"KEGG": "C00157"}} for name in ("PC 34:1", "GPC (16:0/18:1)", "PC 36:2")
    )
    assert Matched(first, same).ids
    assert not Matched(first, other).ids


@pytest.mark.parametrize("taxa", [False, True])
@pytest.mark.parametrize(
    "id",
    [
        *("OTU1", "feature_12", "17", "M12", "r1", "Neg_515.2282_5.60", "neg_00123", "pos.12"),
        *("HILp_QI123", "C18n_QI12", "NMR_bin_1", "Metabolite_1_pos", "Analyte 7", "lipid_1"),
        *("100.05m/z", "Unknown (RT 5.2)", "Peak_A"),
    ],
)
def test_numbered_names_match_with_a_caution(id, taxa):
    matched = Matched([id], [id], taxa=taxa)
    assert matched.ids == {id: [id, id]}
    assert list(matched.warnings) == ["numbered_names"]


def test_a_name_or_a_lineage_overrules_a_number():
    first, second = ({"M1": {"name": a}, "M2": {"name": b}} for a, b in ("xy", "yx"))
    assert Matched(first, second).ids == {"x": ["M1", "M2"], "y": ["M2", "M1"]}
    first, second = ({"OTU1": {"genus": genus}} for genus in ("Blautia", "Dorea"))
    assert not Matched(first, second, taxa=True).ids


def test_a_duplicate_is_settled_by_name_then_abundance_then_id():
    def chosen(other, abundance):
        ids = {name: {"HMDB": "HMDB00619"} for name in ("b", "a", "cholate")}
        first = Features(list(ids), {}, ids, abundance)
        matched = Matched(first, {other: {"HMDB": "HMDB00619"}})
        return next(iter(matched.ids.values()))[0], matched

    assert chosen("Cholate", {"b": 2.0})[0] == "cholate"
    assert chosen("CA", {"b": 2.0})[0] == "b"
    taken, matched = chosen("CA", {})
    assert (taken, matched.outcome(0, "b")) == ("a", ("duplicate", "a"))


def test_a_study_in_three_parts_keeps_its_duplicates():
    compounds = {name: {"HMDB": "HMDB00619"} for name in ("cholate", "Cholic acid")}
    assert Matched(*[compounds] * 3).ids == {name: [name] * 3 for name in compounds}
    otus = {f"OTU{k}": {"taxonomy": f"{LACHNO};g__{'Blautia' * (k < 4)}"} for k in range(6)}
    parts = [{id: own for id, own in otus.items() if id != f"OTU{k}"} for k in range(3)]
    matched = Matched(*parts, taxa=True)
    assert sorted(tuple({*ids} - {None}) for ids in matched.ids.values()) == [(id,) for id in otus]
    assert list(matched.warnings) == ["numbered_names"]


def test_a_genus_matches_however_it_is_written():
    ids = [
        f"{LACHNO};g__Blautia",
        "Bacteria;Firmicutes;Clostridia;Lachnospirales;Lachnospiraceae;Blautia",
        "k__Bacteria|p__Bacillota|c__Clostridia|o__Eubacteriales|f__Lachnospiraceae|g__Blautia",
        "g__Blautia",
        "Blautia",
        "g_Blautia",
        "Genus_Blautia",
        f"{LACHNO};g__Blautia".replace(";", "."),
        f"{LACHNO};g__Blautia".replace(";", ".."),
    ]
    annotated = [{"Blautia": {"Family": "Lachnospiraceae", "Genus": "Blautia"}}]
    matched = Matched(*([id] for id in ids), *annotated, taxa=True)
    assert matched.ids == {"Blautia": [*ids, "Blautia"]}
    assert (matched.side.rank, matched.warnings) == ("genus", {})
    lineage = lineage_of("Blautia", matched.side.features.annotations["Blautia"])
    assert lineage.named[4][0] == "Lachnospiraceae"


def test_a_species_matches_however_it_is_written():
    ids = ["Blautia obeum", "s__Blautia_obeum", f"{LACHNO};g__Blautia;s__obeum"]
    matched = Matched(*([id] for id in ids), taxa=True)
    assert (matched.ids, matched.side.rank) == ({"Blautia obeum": ids}, "species")


def test_what_names_no_taxon_matches_nothing():
    words = ["", "uncultured", "Incertae_Sedis", "unclassified_Lachnospiraceae", "gut_metagenome"]
    unnamed = [f"{LACHNO};g__{word}" for word in words] + ["Unclassified", "Other"]
    first, second = ([*unnamed, "g__Dorea", own] for own in ("g__Clostridium", "g__Clostridium_Q"))
    matched = Matched(first, second, taxa=True)
    assert list(matched.ids) == ["Dorea"]
    assert {matched.outcome(0, id)[0] for id in unnamed} == {"unnamed"}


def test_a_placeholder_genus_needs_its_family():
    first = ["f__Prevotellaceae;g__UCG-001", "f__Lachnospiraceae;g__UCG-001"]
    second = ["f__Prevotellaceae;g__Prevotellaceae_UCG-001", "f__Oscillospiraceae;g__UCG-001"]
    third = ["Lachnospiraceae UCG-001"]
    found = list(Matched(first, second, third, taxa=True).ids.values())
    assert found == [[first[1], None, third[0]], [first[0], second[0], None]]


def test_a_species_stands_for_its_genus_with_a_caution():
    names = ["Blautia obeum", "Blautia wexlerae", "Dorea longicatena"]
    species = Features(names, {}, {names[1]: {"NCBI_tax_id": "418240"}}, {names[1]: 0.1})
    matched = Matched(species, ["g__Blautia", "g__Dorea"], taxa=True)
    assert matched.ids == {"Blautia": [names[1], "g__Blautia"], "Dorea": [names[2], "g__Dorea"]}
    assert "'study0'" in matched.warnings["finer_taxa"]
    assert "taxonomic_rank set to genus" in matched.warnings["finer_taxa"]
    assert not identifiers(matched.side.features)


def test_a_sequence_matches_its_hash_whatever_its_lineage():
    sequence = "ACGT" * 30
    hashed = md5(sequence.encode()).hexdigest()
    matched = Matched({sequence: {"genus": "Dorea"}}, {hashed: {"genus": "Blautia"}}, taxa=True)
    assert list(matched.ids.values()) == [[sequence, hashed]]
    assert (matched.outcome(0, sequence), matched.warnings) == (("sequence", hashed), {})


def test_genes_and_pathways_among_microbes_match_by_name():
    shared = ["Blautia", "Dorea", "Roseburia", "K00001", "PWY-5100", "butA"]
    matched = Matched([*shared, "Butyrate synthesis"], [*shared, "Butyrate uptake"], taxa=True)
    assert (set(matched.ids), matched.warnings) == (set(shared), {})


def test_the_users_map_overrules_the_matching():
    lines = [
        {"cohort": "3", "feature": "peak_7", "name": "Arginine"},
        {"feature": "urea", "name": None},
        {"cohort": "study0", "feature": "x", "name": "mine"},
        {"cohort": "job1", "feature": "y", "name": "mine"},
    ]
    common = ["arginine", "urea"]
    matched = Matched([*common, "x"], [*common, "y"], [*common, "peak_7"], lines=lines)
    assert matched.ids == {"Arginine": ["arginine", "arginine", "peak_7"], "mine": ["x", "y", None]}
    assert matched.outcome(2, "peak_7") == ("feature_map", "Arginine")
    assert matched.outcome(2, "arginine") == ("duplicate", "peak_7")
    assert matched.outcome(0, "urea") == ("excluded", "")


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ({"cohort": "9", "feature": "a", "name": "n"}, "unknown_cohort"),
        ({"feature": "c", "name": "n"}, "unknown_feature"),
        ({"feature": "b", "name": "n"}, "conflicting_feature_map"),
        ({"feature": "a", "name": "m"}, "conflicting_feature_map"),
    ],
)
def test_a_faulty_line_of_the_map_is_named(line, code):
    with pytest.raises(InputError, match="Line 2 of feature_map") as raised:
        Matched(["a", "b"], ["a"], lines=[{"feature": "a", "name": "n"}, line])
    assert (raised.value.code, raised.value.option) == (code, "feature_map")


@pytest.mark.parametrize("heading", ["PubChem", "ChEBI"])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        *(("1.23457E+08", "1.59663E+08"), ("1,23457E+08", "1"), ("5,280,343", "5,460,307")),
        *(("5 280 343", "5"), ("-1", "-1"), ("SID 3304", "3304")),
    ],
)
def test_part_of_a_cell_is_no_id(heading, first, second):
    assert not Matched({"urea": {heading: first}}, {"taurine": {heading: second}}).ids


@pytest.mark.parametrize("ids", [("AA", "PA"), ("C00001", "C00002"), ("CID1", "CID2")])
def test_names_overrule_an_id_that_may_be_a_studys_own(ids):
    first = {ids[0]: {"name": "butyrate"}, ids[1]: {"name": "alanine"}}
    second = {ids[0]: {"name": "taurine"}, ids[1]: {"name": "butyrate"}}
    assert Matched(first, second).ids == {"butyrate": list(ids)}


def test_a_kegg_id_serves_beside_any_name_unless_the_table_is_counted():
    named = {"C00041": {"name": "alanine"}, "C00246": {"name": "butyrate"}}
    assert [*Matched(named, {"Ala": {"KEGG": "C00041"}}).ids.values()] == [["C00041", "Ala"]]
    assert not Matched({"C00041": {}, "C00042": {}}, {"Ala": {"KEGG": "C00041"}}).ids


def test_a_genus_in_two_families_is_matched_by_its_family():
    one, two = (f"f__{own};g__Ruminococcus" for own in ("Lachnospiraceae", "Ruminococcaceae"))
    spaced = [own.replace(";", "; ") for own in (one, two)]

    def pairs(*cohorts):
        return sorted(Matched(*cohorts, taxa=True).ids.values())

    assert pairs([one, two], spaced[1:]) == [[two, spaced[1]]]
    assert pairs([one], [two]) == [[one, two]]
    both = Features([one, two], {}, {}, {one: 0.1}), Features(spaced, {}, {}, {spaced[1]: 0.1})
    assert pairs(*both) == [[one, spaced[0]], [two, spaced[1]]]


def test_a_name_does_not_match_across_kingdoms():
    bacterium, fungus, eukaryote = (
        [f"{own};g__Morganella"] for own in ("k__Bacteria", "k__Fungi", "d__Eukaryota")
    )
    assert not Matched(bacterium, fungus, taxa=True).ids
    assert Matched(fungus, eukaryote, taxa=True).ids


@pytest.mark.parametrize(
    ("id", "genus", "is_part"),
    [
        ("s__CAG-83 sp000435555", "CAG-83", True),
        ("s__Bacteroides_phage_B40_8", "Bacteroides", False),
        ("s__Bacteroides_prophage", "Bacteroides", False),
        ("Bacteroides virus crAss", "Bacteroides", False),
        ("f__Lachnospiraceae.g__.Ruminococcus.", "Ruminococcus", False),
    ],
)
def test_which_genus_a_name_is_part_of(id, genus, is_part):
    assert bool(Matched([id], [f"g__{genus}"], taxa=True).ids) == is_part


def test_the_cohort_that_lowers_the_rank_is_named():
    genera = [f"{LACHNO};g__Blautia", f"{LACHNO};g__Dorea"]
    message = Matched(genera, genera, ["f__Lachnospiraceae"], taxa=True).warnings["finer_taxa"]
    assert "by family, the rank of 'study2'" in message
    assert "leave out 'study2'" in message
    assert "leave out" not in Matched(genera, [LACHNO], taxa=True).warnings["finer_taxa"]


@pytest.mark.parametrize("name", ["L-lactate", "M2"])
def test_a_new_name_in_the_map_keeps_a_feature_apart(name):
    lines = [{"cohort": "1", "feature": "lactate", "name": name}]
    assert not Matched(["lactate"], {"M2": {"name": "lactate"}}, lines=lines).ids


def test_a_name_in_the_map_is_printable_or_null():
    assert [FeatureName(feature="a", name=blank).name for blank in ("", "  ")] == [None, None]
    with pytest.raises(ValueError, match="control characters"):
        FeatureName(feature="a", name="x\0")


def test_a_cohort_named_as_anothers_number_is_not_guessed():
    cohorts = [(Features(["a"]), Features(["b"]))] * 2
    lines = [FeatureName(cohort="1", feature="a", name=None)]
    with pytest.raises(InputError, match="could be cohort 1 or 2"):
        match_cohorts(cohorts, (False, False), lines, [["oslo"], ["1"]], Diagnostics())
    match_cohorts(cohorts, (False, False), lines, [["1"], ["oslo"]], Diagnostics())


def compared(ours, theirs, taxa=False):
    diagnostics = Diagnostics()
    places = match_two(features(ours, taxa), features(theirs, taxa), taxa, diagnostics)
    return places.tolist(), [own.code for own in diagnostics.warnings]


@pytest.mark.parametrize(
    ("heading", "texts"),
    [
        ("name", ["urea", "taurine"]),
        ("HMDB", ["HMDB00294", "HMDB00251"]),
        ("genus", ["Blautia", "Dorea"]),
    ],
)
def test_a_comparison_trusts_identical_ids_unless_they_are_contradicted(heading, texts):
    ours, theirs = (
        {"M1": {heading: a}, "M2": {heading: b}, "M3": {}} for a, b in (texts, texts[::-1])
    )
    taxa = heading == "genus"
    places, warnings = compared(ours, theirs, taxa)
    assert places == [1, 0, 2]
    assert {"numbered_names", "disputed_ids"} <= set(warnings)
    assert compared(ours, ours, taxa) == compared(ours, list(ours), taxa) == ([0, 1, 2], [])


def test_a_comparison_keeps_ids_whose_annotations_were_only_improved():
    assert compared(["AA"], {"AA": {"name": "acetate"}}) == ([0], [])
    coarse, fine = ({"OTU1": {"taxonomy": LACHNO + genus}} for genus in ("", ";g__Dorea"))
    assert compared(coarse, fine, taxa=True) == ([0], [])
    first, second = ({"ACGT" * 30: {"genus": genus}} for genus in ("Blautia", "Dorea"))
    assert compared(first, second, taxa=True) == ([0], [])


def tangled(random, taxa):
    """A cohort whose few ids and names collide in every way."""

    def some(*texts):
        return str(random.choice(["", *texts]))

    cohort = {}
    for id in random.choice(["ab", "AB", "cd", "Dorea", "M1", "M2", "OTU3", "OTU4"], 5, False):
        if taxa:
            own = {"genus": some("Dorea", "Blautia", "UCG-001"), "species": some("una", "alia")}
            own["family"] = some("Aaceae", "Baceae")
        else:
            own = {"HMDB": some("", "HMDB00001", "HMDB00002", "HMDB00002;HMDB00003", "HMDB00003")}
            own |= {"KEGG": some("", "C00001", "C00002"), "name": some("", "ab", "ef", "PC 34:1")}
        cohort[str(id)] = own
    return cohort


@pytest.mark.parametrize("taxa", [False, True])
def test_the_order_of_cohorts_and_features_does_not_matter(taxa):
    for seed in range(150):
        random = np.random.default_rng(seed)
        cohorts = [tangled(random, taxa) for _ in range(4)]
        order = random.permutation(4)
        first = Matched(*cohorts, taxa=taxa)
        second = Matched(*(dict(reversed(cohorts[k].items())) for k in order), taxa=taxa)
        assert {name: [ids[k] for k in order] for name, ids in first.ids.items()} == second.ids
        assert first.side.features == second.side.features
        for places, own in zip(first.side.places, first.side.cohorts, strict=True):
            assert len(set(places[places >= 0])) == (places >= 0).sum()
            assert "excluded" not in own.outcomes
        assert ((first.side.places >= 0).sum(axis=0) >= 2).all()
        for ids in first.ids.values():
            cells = {own[id].get("HMDB") for own, id in zip(cohorts, ids, strict=True) if id}
            assert len(cells & {"HMDB00001", "HMDB00002", "HMDB00003"}) <= 1


def test_five_public_cohorts(shared_data):
    names = "adenoma", "diabetes", "families", "ibs", "infants"
    genera, compounds = [], []
    for folder in (shared_data / "cohorts" / name for name in names):
        if not folder.exists():
            pytest.skip("The public cohorts are absent.")
        genera.append(list(pd.read_csv(next(folder.glob("genera*")), sep="\t", nrows=0))[1:])
        table = pd.read_csv(folder / "mtb.map.tsv", sep="\t", index_col=0, dtype=str)
        compounds.append(table.fillna("").to_dict("index"))
    taxa, matched = Matched(*genera, taxa=True), Matched(*compounds)
    assert all(taxa.ids["Collinsella"])
    assert not any(id.endswith("g__") for ids in taxa.ids.values() for id in ids if id)
    assert [id is not None for id in matched.ids["arginine"]] == [True, True, True, False, True]
    assert (
        matched.ids["alanine"][1] == "alanine"
    )  # Its only id is one that another cohort disputes.
    assert matched.outcome(0, "lithocholate")[0] == "conflicting_ids"
    assert (len(taxa.ids), len(matched.ids)) == (542, 140)
    assert not taxa.warnings | matched.warnings
