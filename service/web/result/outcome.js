// How a module's score goes with the outcome, in words.

import { caption, card, h, number, tableOf } from "../dom.js";
import { counted, listed, probability, signed, stated, whole } from "../format.js";
import { SIDES } from "./result.js";

/** @type {Record<Api["ModuleOutcome"]["comparison"], string>} */
const COMPARISONS = {
  samples: "",
  between_subjects: "Subjects were compared with each other.",
  within_subjects: "Each subject was compared only with itself.",
  overall: "Differences between subjects and within them both count.",
};

/** @param {Api["ModuleOutcome"] | null | undefined} outcome @param {number} alpha */
const passes = (outcome, alpha) => outcome?.q_value != null && outcome.q_value <= alpha;

/** In the words' own direction, so that "lower" comes with positive numbers. @param {Api["ModuleOutcome"]} outcome */
function effectInWords({ effect, low, high, groups, name }) {
  const way = Math.sign(effect ?? 0) || 1;
  const [size, ...ends] = [effect, low, high].map((value) => way * (value ?? NaN));
  const interval = ends.sort((a, b) => a - b).map(signed);
  const where = groups ? `in ${groups[1]} than in ${groups[0]}` : `for each standard deviation more of ${name}`;
  return (
    `Its score is ${signed(size)} standard deviations ${way > 0 ? "higher" : "lower"} ${where} ` +
    `(95% interval ${interval.join(" to ")}).`
  );
}

/** The verdict, and then the effect. @param {Api["ModuleOutcome"]} outcome @param {number} alpha */
export function outcomeInWords(outcome, alpha) {
  const { name, effect, q_value } = outcome;
  if (effect == null) return [h("strong", {}, `Not tested against ${name}.`), " Too few samples differ in it."];
  const verdict =
    q_value == null
      ? `No claim about ${name}, since this is no module`
      : `${passes(outcome, alpha) ? "Goes with" : "No link is shown with"} ${name} (${stated("q", q_value)})`;
  return [h("strong", {}, `${verdict}.`), ` ${effectInWords(outcome)}`];
}

/** For the list of modules. @param {Result} result @param {Api["Modules"]} modules */
export function outcomeCount({ job }, { items, alpha }) {
  const { outcome: name } = /** @type {Api["Options"]} */ (job.options);
  const n = items.filter(({ outcome }) => passes(outcome, alpha)).length;
  const text = items.length
    ? `${whole(n)} of the ${counted(items.length, "module")} ${n === 1 ? "is" : "are"} shown to go with ${name}.`
    : `With no module, nothing is tested against ${name}.`;
  return name != null && h("p", { class: "verdict" }, text);
}

/** @param {Result} result @param {Api["ModuleOutcome"] | null | undefined} outcome @param {number} alpha */
export function outcomeCard(result, outcome, alpha) {
  if (!outcome) return null;
  const { name, levels, by_level, n_samples, n_subjects } = outcome;
  const verdict = h("p", { class: "verdict" }, outcomeInWords(outcome, alpha));
  if (outcome.effect == null) return card("Outcome", verdict);
  const { rows, columns } = result.summary.labels;
  const { covariates, time, compare } = /** @type {Api["Options"]} */ (result.job.options);
  const adjusted = [...new Set([...covariates, time, compare?.column])].flatMap((own) => own ?? []);
  const compared = (/** @type {string[] | null} */ groups) => groups && `${groups[1]} minus ${groups[0]}`;
  /** @param {string} title @param {string | null} about @param {Omit<Api["LevelEffect"], "level">} own */
  const row = (title, about, { effect, low, high, p_value }) =>
    h(
      "tr",
      {},
      h("td", {}, title, " ", h("small", {}, about)),
      number("td", effect == null ? "not tested" : signed(effect)),
      number("td", low != null && `${signed(low)} to ${signed(high)}`),
      number("td", probability(p_value)),
    );
  return card(
    "Outcome",
    verdict,
    caption(
      `The score rises with that of the module’s ${rows}, and ${outcome.column_sign > 0 ? "rises" : "falls"} with ` +
        `that of its ${columns}. It is tested in ${counted(n_samples, "sample")}`,
      n_subjects != null && ` of ${counted(n_subjects, "subject")}`,
      adjusted.length > 0 && `, allowing for ${listed(adjusted)}`,
      `. ${COMPARISONS[outcome.comparison]}`,
      outcome.kind === "several_groups" &&
        ` Of the ${whole(levels?.length ?? 0)} groups, these two differ most clearly; the interval and q-value allow for that choice.`,
      outcome.ranked && ` Since ${name} has outliers, its ranks were used.`,
      ` The clusters were found without ${name}. A link is an association, and does not show a cause.`,
    ),
    tableOf(
      ["Score", "Effect", "95% interval", "p-value"],
      h(
        "tbody",
        {},
        row("The module", compared(outcome.groups), outcome),
        by_level.map((own) => row("The module", `${own.level} minus ${levels?.[0]}, by itself`, own)),
        SIDES.map((side) =>
          row(`Its ${result.summary.labels[`${side}s`]}`, compared(outcome[side].groups), outcome[side]),
        ),
      ),
      { class: "compact stacked" },
    ),
    h(
      "small",
      { class: "note" },
      "Effects are in standard deviations of the score. These p-values are not corrected over the modules, as the q-value is.",
    ),
  );
}
