"""A methods paragraph, written from the options that a result was computed with."""

from dataclasses import dataclass
from typing import Any

from bisbm_engine.core import tuning
from bisbm_engine.core.nouns import capital
from bisbm_engine.core.statistic import STATISTICS
from bisbm_engine.core.wording import counted, percent
from bisbm_engine.options import Options
from bisbm_engine.parts import PARTS
from bisbm_engine.present.figures.findings import Findings
from bisbm_engine.present.report.designs import describe_cohorts
from bisbm_engine.result.documents import Summary

# A work is listed if the paragraph holds its key.
_REFERENCES = {
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57:289-300.",
    "Cai and Liu 2016": "Cai TT, Liu W (2016). Large-scale multiple testing of correlations. "
    "Journal of the American Statistical Association 111:229-240.",
    "DerSimonian and Laird 1986": "DerSimonian R, Laird N (1986). Meta-analysis in clinical "
    "trials. Controlled Clinical Trials 7:177-188.",
    "Freedman and Lane 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1:292-298.",
    "Hemerik, Goeman and Finos 2020": "Hemerik J, Goeman JJ, Finos L (2020). Robust testing in "
    "generalized linear models by sign flipping score contributions. Journal of the Royal "
    "Statistical Society B 82:841-864.",
    "Ma 2025": "Ma J (2025). Inference for microbe-metabolite association networks using a latent "
    "graph model. arXiv:2506.12275.",
    "Storey, Taylor and Siegmund 2004": "Storey JD, Taylor JE, Siegmund D (2004). Strong control, "
    "conservative point estimation and simultaneous conservative consistency of false discovery "
    "rates: a unified approach. Journal of the Royal Statistical Society B 66:187-205.",
    "Sun and Cai 2007": "Sun W, Cai TT (2007). Oracle and adaptive compound decision rules for "
    "false discovery rate control. Journal of the American Statistical Association 102:901-912.",
    "Szekely and Rizzo 2014": "Szekely GJ, Rizzo ML (2014). Partial distance correlation with "
    "methods for dissimilarities. Annals of Statistics 42:2382-2412.",
    "Tibshirani, Walther and Hastie 2001": "Tibshirani R, Walther G, Hastie T (2001). Estimating "
    "the number of clusters in a data set via the gap statistic. Journal of the Royal Statistical "
    "Society B 63:411-423.",
}
_TRANSFORMS = {
    "mclr": "transformed by the modified centred log-ratio (mCLR)",
    "clr": "transformed by the centred log-ratio",
    "log": "log-transformed",
    "none": "not transformed further",
}
_ALTERNATIVES = {
    "per_block": "a mean and standard deviation for each block",
    "per_block_mean": "a mean for each block and the null's {spread}",
    "shared": "one mean and standard deviation for all blocks",
}
_SUBJECT_EFFECTS = {
    "within": "removed{}, so that correlations are within subjects",
    "overall": "not removed, so that correlations are both between and within subjects",
    "between": "correlated{}, one value for each, so that correlations are between subjects",
}
_ESTIMATORS = {"regularized": "regularised towards the null", "ml": "without regularisation"}
_CRITERIA = {
    "icl": "the integrated classification likelihood (ICL)",
    "icl_complete": "the integrated classification likelihood (ICL, with the edges' entropy)",
}


@dataclass(frozen=True)
class Methods:
    paragraph: str
    references: list[str]


def describe_methods(findings: Findings) -> Methods:
    summary = findings.result.summary
    parts = [part for part in PARTS if part.name in findings.result.parts]
    of_parts = {part.name: part.method(summary) for part in parts}
    sentences = [
        *(_of_cohorts(findings, of_parts) if summary.cohorts else _of_one(findings, of_parts)),
        f"The software was bisbm {summary.provenance.version}, seed {summary.provenance.seed}.",
    ]
    paragraph = " ".join(filter(None, sentences))
    cited = {work for key, work in _REFERENCES.items() if key in paragraph}
    # A part's sentences vary with the job, and may leave out one of its works.
    works = (work for part in parts for work in part.references)
    cited |= {work for work in works if work.split()[0] in paragraph}
    return Methods(paragraph, sorted(cited))


def _of_one(findings: Findings, of_parts: dict[str, str]) -> list[str]:
    summary = findings.result.summary
    options = summary.provenance.options
    return [
        *_left_out(options),
        *(_scoring(findings, options) if summary.n_samples else _supplied(findings)),
        *_model(findings, options),
        *_error_control(findings, options),
        "Counts from three other procedures (Benjamini and Hochberg 1995; Storey, Taylor and "
        "Siegmund 2004; Sun and Cai 2007) are shown for comparison only.",
        "Blocks were not tested." * (not findings.tested),
        *of_parts.values(),
    ]


def _of_cohorts(findings: Findings, of_parts: dict[str, str]) -> list[str]:
    """Matching and pooling come before the fit, though as parts they are computed after it."""
    summary, later = findings.result.summary, dict(of_parts)
    return [
        *describe_cohorts(summary),
        later.pop("matching"),
        f"That left {counted(summary.n_pairs, 'pair')} of {_features(summary)}, which were tested "
        f"at a false discovery rate of {findings.level}.",
        later.pop("replication"),
        "Random-effects estimates (DerSimonian and Laird 1986) are shown for comparison.",
        "A bipartite noisy stochastic block model (Ma 2025) was fitted to the pooled scores by "
        "variational EM.",
        _size(findings, {"criterion": Options.model_fields["criterion"].default}),
        "Blocks were not tested." * (not findings.tested),
        *later.values(),
    ]


def _features(summary: Summary) -> str:
    return " and ".join(map(summary.labels.counted, (summary.n_rows, summary.n_columns), (0, 1)))


def _supplied(findings: Findings) -> list[str]:
    summary = findings.result.summary
    n_times = len(summary.time_points or ())
    supplied = (
        f"A matrix of {findings.score_name}s was supplied for {counted(summary.n_pairs, 'pair')} "
        f"of {_features(summary)}" + f", at each of {n_times} time points" * (n_times > 1)
    )
    return [f"{supplied}.", *(note.method for note in summary.input_notes if note.method)]


def _left_out(options: dict[str, Any]) -> list[str]:
    sentences = []
    if subset := options.get("subset"):
        levels = " or ".join(subset["levels"])
        sentences.append(f"Only samples where {subset['column']} is {levels} were used.")
    if excluded := [
        counted(len(set(ids)), noun)
        for noun in ("sample", "feature")
        if (ids := options.get(f"exclude_{noun}s"))
    ]:
        sentences.append(f"The analysis left out {' and '.join(excluded)} by name.")
    return sentences


def _subjects(findings: Findings, options: dict[str, Any]) -> list[str]:
    summary = findings.result.summary
    means = f"The means of the {summary.n_subjects} subjects ({options['subject']}) were"
    effect, is_crossed = options.get("subject_effect") or "within", _is_crossed(findings)
    sentences = [f"{means} {_SUBJECT_EFFECTS[effect].format(' in each group' * is_crossed)}."]
    if is_crossed:
        sentences.append(
            "The groups vary within subjects, and the standard error of their difference allows "
            "for the subjects that are in both."
        )
    if findings.result.summary.subjects_are_units:
        sentences.append("Each score's variance was estimated from whole subjects.")
    return sentences


def _is_crossed(findings: Findings) -> bool:
    """Whether some subject is in both of the compared groups."""
    data = findings.result.data
    if not data or not data.subjects or (first := data.design.in_first_group) is None:
        return False
    return len({*zip(data.subjects, first.tolist(), strict=True)}) > len({*data.subjects})


def _gaps(summary: Summary) -> list[str]:
    notes = sorted(summary.input_notes, key=lambda note: note.action != "imputed")
    none = ["No value was imputed."] * all(note.action != "imputed" for note in notes)
    return none + [note.method for note in notes if note.method]


def _scoring(findings: Findings, options: dict[str, Any]) -> list[str]:
    summary, sentences = findings.result.summary, []
    statistic = STATISTICS[options["statistic"]]
    transforms, ranks, own_shares = (
        [summary.table_option(side, setting) for side in (0, 1)]
        for setting in ("transform", "taxonomic_rank", "min_prevalence")
    )
    transforms = [_TRANSFORMS[transform] for transform in transforms]
    if any(ranks):
        sentences.append(f"Taxa were analysed at the rank of {' and '.join(filter(None, ranks))}.")
    shares = [options["min_prevalence"] if share is None else share for share in own_shares]
    if any(shares):
        under = " and ".join(dict.fromkeys(map(percent, shares)))
        sentences.append(f"Features found in under {under} of samples were left out.")
    for side in (0, 1):
        own = summary.table_option(side, "min_abundance")
        least = options.get("min_abundance") if own is None else own
        if least and summary.table_option(side, "kind") == "taxa":
            sentences.append(
                f"{capital(summary.labels.many(side))} with a mean relative abundance under "
                f"{percent(least)} were left out."
            )
    sentences += [
        f"The analysis covered {_features(summary)} in {summary.n_samples:,} samples.",
        f"{capital(summary.labels.row)} abundances were "
        f"{transforms[0]}, "
        f"and {summary.labels.column} levels were {transforms[1]}.",
        *_gaps(summary),
        f"Each pair's {findings.score_name} was based on {statistic.basis}.",
    ]
    if (covariates := options["covariates"]) and statistic.stratified:
        sentences.append(f"Only samples that agree in {', '.join(covariates)} were compared.")
    elif covariates:
        how = "by linear regression"
        if statistic.ranked:
            how += ", with polynomial terms in the ranks of any numeric covariate"
        sentences.append(f"Both features were adjusted for {', '.join(covariates)} {how}.")
    if options.get("time") is not None:
        sentences.append(
            f"The result for all times together was adjusted for time ({options['time']})."
        )
    if options["subject"]:
        sentences += _subjects(findings, options)
    if (compare := options["compare"]) and summary.group_sizes:
        first, second = (
            f"{' + '.join(compare[group])} (n = {size:,})"
            for group, size in zip(("first", "second"), summary.group_sizes, strict=True)
        )
        sentences.append(
            f"The score is the estimate where {compare['column']} is {first} minus that where it "
            f"is {second}, over the standard error of the difference."
        )
    return sentences


def _model(findings: Findings, options: dict[str, Any]) -> list[str]:
    summary, null = findings.result.summary, findings.result.blocks.null_density
    family, spread = ("normal", "standard deviation") if findings.signed else ("Gamma", "shape")
    source = {
        "standard": "fixed",
        "estimate_sd": "spread estimated",
        "estimate_mean_sd": "both estimated",
    }[options["null_density"]]
    sentences = [
        "A bipartite noisy stochastic block model (Ma 2025) was fitted to the scores by "
        f"variational EM, {_ESTIMATORS[options['estimator']]}.",
        f"Non-edges had a {family} density (mean {null.mean:.3g}, standard deviation "
        f"{null.sd:.3g}; {source}), and edges a {family} density with "
        f"{_ALTERNATIVES[options['alternative_density']].format(spread=spread)}.",
        _size(findings, options),
    ]
    if summary.relations:
        sentences.append(
            f"It was fitted jointly over {counted(len(summary.relations), 'relation')} between "
            "tables, with one clustering for each table, and blocks and an error rate for each "
            "relation."
        )
    if options.get("search") == "paper":
        sentences.append("EM had one k-means start at each size, and was stopped early.")
    return sentences


def _size(findings: Findings, options: dict[str, Any]) -> str:
    summary = findings.result.summary
    return (
        f"The model had {counted(summary.row_clusters, summary.labels.row + ' cluster')} and "
        f"{counted(summary.column_clusters, summary.labels.column + ' cluster')}, "
        f"{_sizing(findings, options)}."
    )


def _sizing(findings: Findings, options: dict[str, Any]) -> str:
    nouns = findings.nouns
    summary = findings.result.summary
    choices = {nouns.many(side): summary.table_option(side, "clusters") for side in (0, 1)}
    criterion = f"selected by {_CRITERIA[options['criterion']]} from"
    if all(isinstance(choice, int) for choice in choices.values()):
        return "from counts set in advance ({} and {})".format(*choices.values())
    if summary.relations and not summary.cohorts:
        return (
            "where a count that was not given was chosen by a gap statistic summed over the "
            "table's relations (Tibshirani, Walther and Hastie 2001), and rose while the "
            "joint fit fell far short of separate ones"
        )
    if not findings.sides_by_gap:
        asked = " and ".join(f"{_choice(choice)} for {side}" for side, choice in choices.items())
        return f"{criterion} {asked if any(choices.values()) else 'a greedy search'}"
    gap = "a gap statistic against permuted tables (Tibshirani, Walther and Hastie 2001)"
    how = f"chosen by {gap}"
    if summary.warned("no_structure"):
        how = f"left at one since {gap} showed no structure"
    for side, choice in choices.items():
        if choice:
            source = "set in advance at" if isinstance(choice, int) else criterion
            return f"that for {side} {source} {_choice(choice)} and the other {how}"
    return f"with both counts {how}"


def _choice(choice: int | list[int] | None) -> str:
    if choice is None:
        return "a greedy search"
    return (
        f"a count of {choice}" if isinstance(choice, int) else "counts of {} to {}".format(*choice)
    )


def _error_control(findings: Findings, options: dict[str, Any]) -> list[str]:
    reported = f"Pairs were reported at a false discovery rate of {findings.level}"
    rule = findings.result.summary.rule
    if rule == "bh":
        return [
            f"{reported}, by the procedure of Benjamini and Hochberg (1995), since the scores "
            "failed a check of what the model's own rule assumes."
        ]
    if rule == "model":
        return [
            f"{reported}, estimated from the fitted model's l-values (Ma 2025), which assumes "
            "that scores are independent within blocks.",
            *(
                "The l-values were those of a model with {} x {} clusters, which the ICL "
                "preferred.".format(*size)
                for size in filter(None, [findings.result.summary.rule_clusters])
            ),
            *["A check found that they are not, so the true rate may be far higher."]
            * findings.doubted,
        ]
    if findings.result.summary.subjects_are_units:
        permuted = "whole subjects, by flipping their signs (Hemerik, Goeman and Finos 2020)"
        is_few = (findings.result.summary.n_subjects or 0) < tuning.MANY_SUBJECTS
        permuted += " and by exchanging them" * (is_few and options["subject_effect"] != "within")
        if _is_crossed(findings):
            permuted += " and by shuffling the group labels within each"
        elif options["compare"]:
            permuted += " and by dealing them between groups"
    elif options["compare"]:
        permuted = "whole subjects between groups" if options["subject"] else "the group labels"
    else:
        permuted = "one table's samples" + " within subjects" * bool(options["subject"])
        if options["covariates"] and STATISTICS[options["statistic"]].stratified:
            permuted += " within the covariates' levels"
        elif options["covariates"]:
            permuted += ", as residuals from the covariates (Freedman and Lane 1983)"
    permutations = f"{counted(options['permutations'], 'permutation')} of {permuted}"
    if rule == "block_weights":
        return [
            f"{reported}, estimated from {permutations}.",
            "Pairs were ranked by their scores, weighted by the excess of large scores in their "
            "block, and each permuted study was clustered and weighted afresh.",
        ]
    return [
        f"The scores' null distribution was estimated from {permutations}, pooled over pairs.",
        "Pairs with a p-value under 0.05 were ranked with an offset from an auxiliary statistic: "
        "the association of correlated features, less what the pair's own score explains of it.",
        f"{reported}, with the null proportion estimated for each offset.",
    ]
