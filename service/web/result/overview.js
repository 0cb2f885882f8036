// A whole result: warnings first, then its answers, and then the parts that follow the chosen false discovery rate.

import { button, card, goTo, h } from "../dom.js";
import { adjustButton, droppedBy } from "../form/rerun.js";
import { counted, percent, samplesOf } from "../format.js";
import { actionErrors, noteList, warningList } from "../notices.js";
import { answers } from "./answers.js";
import { cohortsCard } from "./cohorts/cohorts.js";
import { matchingCard } from "./cohorts/matching.js";
import { confoundersCard } from "./confounders.js";
import { downloadsCard } from "./downloads.js";
import { edgesCard } from "./edges.js";
import { explainedCard } from "./explained.js";
import { figuresCard } from "./figures.js";
import { heatmapCard } from "./heatmap.js";
import { levelBar } from "./level.js";
import { modulesCard } from "./modules.js";
import { picker } from "./picker.js";
import { inputNamer, readingCard } from "./reading.js";
import { relationsCard } from "./relations.js";
import { shortlistCard } from "./shortlist.js";
import { overTimeCard } from "./time/over-time.js";

/** Those that follow the answers' own. */
const CARDS = [heatmapCard, matchingCard, confoundersCard, figuresCard, downloadsCard, readingCard, notesCard];

/** @param {Result} result @param {Scope} scope */
export function overview(result, scope) {
  const { summary } = result;
  const leading = {
    time: overTimeCard(result, scope),
    // A combination's first answer is its list of replicated links.
    replicated: result.isCombined && edgesCard(result, scope, "Links"),
    cohorts: cohortsCard(result, scope),
    modules: modulesCard(result, scope),
    shortlist: shortlistCard(result, scope),
    explained: explainedCard(result, scope),
    edges: !result.isCombined && edgesCard(result, scope),
  };
  const cards = [...Object.values(leading), ...CARDS.map((own) => own(result, scope))].flatMap((own) => own || []);
  const contents = h(
    "nav",
    { class: "actions contents", "aria-label": "Parts of the result" },
    cards.map((own) =>
      button(own.ariaLabel, () => goTo(own), { class: "quiet", "aria-label": `Go to ${own.ariaLabel}` }),
    ),
  );
  return [
    contents,
    picker(result, scope),
    !result.isCombined && relationsCard(result, scope),
    summary.warnings.length > 0 && warnings(result),
    answers(result, scope, leading),
    levelBar(result, scope),
    h(
      "div",
      { class: "summary" },
      h("p", {}, h("strong", {}, "What a discovery means: "), summary.hypothesis),
      result.times.length > 0 &&
        h(
          "p",
          {},
          "All but “Over time” is of all times together, unless you choose a time for the edges and the heatmap.",
        ),
      summary.gradient &&
        h("p", {}, h("strong", {}, `The community’s part, at ${percent(summary.alpha)}: `), summary.gradient.sentence),
      h("p", { class: "hint" }, describe(result)),
    ),
    cards,
  ];
}

/** @param {Result} result */
function warnings(result) {
  const { summary } = result;
  const errors = actionErrors();
  return h(
    "section",
    { "aria-label": "Warnings" },
    warningList(
      summary.warnings,
      ({ code }) =>
        code === "possible_confounder" &&
        h(
          "div",
          { class: "actions more" },
          summary.confounders
            .filter((own) => own.suspect)
            .map((own) => adjustButton(result, own, errors, `Adjust for ${own.name} and compare${droppedBy(own)}`)),
        ),
    ),
    errors.element,
  );
}

/** @param {Result} result */
function notesCard(result) {
  const { summary, isCombined } = result;
  // Each cohort's job has its own notes, and the matching says what was left out.
  if (isCombined && !summary.input_notes.length) return null;
  return card(
    "What was done to the inputs",
    summary.input_notes.length
      ? noteList(summary.input_notes, inputNamer(result))
      : h("p", { class: "hint" }, "Nothing was guessed, changed or left out."),
  );
}

/** @param {Result} result */
function describe(result) {
  const { summary, job } = result;
  const model = summary.rule_clusters
    ? `a smaller model, of ${summary.rule_clusters.join(" × ")} clusters`
    : "the model";
  const control = result.isCombined
    ? "The rate comes from Benjamini-Hochberg, on the pooled scores."
    : (new Map([
        ["model", `The rate comes from ${model}, which takes the scores as independent.`],
        ["bh", "The rate comes from Benjamini-Hochberg, since the model's rule failed its checks."],
      ]).get(summary.rule) ??
      `The rate is controlled with ${counted(Number(job.options.permutations), "permutation")}.`);
  return (
    `${result.counted(summary.n_rows, "row")} in ${counted(summary.row_clusters, "cluster")} and ` +
    `${result.counted(summary.n_columns, "column")} in ${counted(summary.column_clusters, "cluster")}` +
    `${samplesOf(summary)}${result.isCombined ? `, from ${counted(result.cohorts.length, "cohort")}` : ""}. ${control}`
  );
}
