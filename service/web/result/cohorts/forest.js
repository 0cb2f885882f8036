// A forest plot: a pair's or a module's estimate in each cohort, and in all pooled.
// It is a table, so that names wrap and a screen reader has every number.

import { card, h, number, svg } from "../../dom.js";
import { counted, listed, probability, signed, whole } from "../../format.js";
import { figureSaver } from "../figures.js";
import { plainScale, rangeOf } from "../scales.js";
import { agreement, disagreeMark, moduleVerdict, pairVerdict } from "./replication.js";

const [MARGIN_PERCENT, LEAST_SIDE, MOST_SIDE, MOST_TICKS] = [6, 5, 13, 5];

/** What the estimates are. @param {Result} result */
const estimateTitle = ({ summary }) =>
  ({ correlation: "Correlation", difference: "Difference", score: "Score" })[summary.scale ?? "score"];

/** @param {Result} result @param {Scope} scope @param {Api["PairView"]} view */
export function pairForestCard(result, scope, { edge, meta_analysis, alpha }) {
  return (
    meta_analysis &&
    forestCard(result, scope, meta_analysis, {
      verdict: pairVerdict(result, edge, alpha),
      about: "A cohort’s q-value is that in its own job.",
      query: { row: edge.row, column: edge.column },
      holds: [edge.row_display_name, edge.column_display_name],
    })
  );
}

/** @param {Result} result @param {Scope} scope @param {Api["ModuleView"]} view */
export function moduleForestCard(result, scope, { module: { row_cluster, column_cluster, meta_analysis }, alpha }) {
  if (!meta_analysis)
    return card("Across cohorts", h("p", { class: "hint" }, "Fewer than two cohorts have this block."));
  const kinds = meta_analysis.cohorts.map(({ cohort }) => result.cohorts[cohort - 1].has_samples);
  const about = [
    kinds.includes(true) &&
      "A cohort’s estimate is of the two clusters’ sample scores, with each sample scored on clusters that were " +
        "sorted without it.",
    kinds.includes(false) && "Where a cohort has no samples, it is the mean of the block’s pairs.",
    meta_analysis.q_replicated != null && "The q-values are corrected over the modules and the cohorts.",
  ];
  return forestCard(result, scope, meta_analysis, {
    verdict: moduleVerdict(meta_analysis, alpha),
    about: about.filter(Boolean).join(" "),
    query: { row_cluster, column_cluster },
    holds: [`${row_cluster}x${column_cluster}`],
  });
}

/**
 * @param {Result} result @param {Scope} scope @param {Api["MetaAnalysis"]} analysis
 * @param {{verdict: Child, about: string, query: Query, holds: string[]}} parts
 */
function forestCard(result, scope, analysis, { verdict, about, query, holds }) {
  const tested = new Set(analysis.cohorts.map(({ cohort }) => cohort));
  const lacking = result.cohorts.filter(({ cohort }) => !tested.has(cohort)).map(({ name }) => name);
  const [first, second] = result.groups;
  return card(
    "Across cohorts",
    h("p", { class: "verdict" }, verdict),
    forest(result, analysis),
    h("p", { class: "more" }, agreement(analysis)),
    h(
      "small",
      { class: "note" },
      lacking.length > 0 && `Not tested in ${counted(lacking.length, "cohort")}: ${listed(lacking)}. `,
      first && `A difference is of the correlations’ Fisher transforms, ${first} minus ${second}. `,
      `${about} A square’s area follows its cohort’s weight. “Pooled” is the weighted mean of these cohorts. ` +
        "“Random effects” is the mean of cohorts like them, and is rough when they are few. The intervals do not " +
        "allow for having picked this one out.",
    ),
    figureSaver(result, scope, () => ({ name: "forest", query, holds })),
  );
}

/** @param {Result} result @param {Api["MetaAnalysis"]} analysis */
function forest(result, { cohorts, pooled, random_effects }) {
  const ends = [0, ...[...cohorts, pooled, random_effects].flatMap(({ low, high }) => [low, high])];
  const [least, most] = rangeOf(ends);
  // In percent, so that it needs no drawing anew at another width.
  const span = (/** @type {number} */ length) => ((100 - 2 * MARGIN_PERCENT) * length) / (most - least);
  const at = (/** @type {number} */ value) => `${MARGIN_PERCENT + span(value - least)}%`;
  const [leastError] = rangeOf(cohorts.map((own) => own.standard_error));
  const hasTests = cohorts.some(({ q_value }) => q_value != null);

  /** @param {Child[]} marks */
  const strip = (...marks) => h("td", { class: "strip" }, svg("svg", { class: "plot", "aria-hidden": "true" }, marks));
  /** @param {Child} name @param {Api["Estimate"] & Partial<Api["CohortEstimate"]>} own @param {Child} marks */
  const row = (name, { estimate, low, high, n_samples, q_value }, marks) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, name, n_samples != null && [" ", h("small", {}, `n\u00a0=\u00a0${whole(n_samples)}`)]),
      strip(svg("line", { x1: at(0), x2: at(0), y2: "100%", class: "axis" }), marks),
      number("td", [signed(estimate), " ", h("small", {}, `${signed(low)} to ${signed(high)}`)]),
      hasTests && number("td", probability(q_value)),
    );
  /** @param {Api["CohortEstimate"]} own */
  function square({ estimate, low, high, standard_error, disagrees }) {
    const side = Math.max(LEAST_SIDE, (MOST_SIDE * leastError) / standard_error);
    const size = { width: side, height: side, transform: `translate(${-side / 2} ${-side / 2})` };
    return svg(
      "g",
      { class: disagrees ? "estimate against" : "estimate" },
      svg("line", { x1: at(low), x2: at(high), y1: "50%", y2: "50%" }),
      svg("rect", { x: at(estimate), y: "50%", ...size }),
    );
  }
  /** @param {Api["Estimate"]} own @param {string} kind */
  function diamond({ estimate, low, high }, kind) {
    const peak = (estimate - low) / (high - low);
    const frame = { x: at(low), width: `${span(high - low)}%`, y: "30%", height: "40%" };
    return svg(
      "svg",
      { ...frame, viewBox: "0 0 1 2", preserveAspectRatio: "none", class: kind },
      svg("path", { d: `M0 1L${peak} 0L1 1L${peak} 2z` }),
    );
  }

  const all = plainScale(ends).ticks;
  const zero = all.findIndex(([tick]) => tick === 0);
  const ticks = all.filter((_, k) => all.length <= MOST_TICKS || (k - zero) % 2 === 0);
  return h(
    "table",
    { class: "forest", role: "table", "aria-label": "Forest plot" },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        h("th", { scope: "col" }, "Cohort"),
        h("td", { class: "strip" }),
        number("th", [estimateTitle(result), " ", h("small", {}, "95% interval")]),
        hasTests && number("th", "q-value"),
      ),
    ),
    h(
      "tbody",
      {},
      cohorts.map((own) => row([own.name, own.disagrees && [" ", disagreeMark("Disagrees")]], own, square(own))),
    ),
    h(
      "tbody",
      { class: "means" },
      row("Pooled", pooled, diamond(pooled, "pooled")),
      row("Random effects", random_effects, diamond(random_effects, "pooled random")),
    ),
    h(
      "tfoot",
      { "aria-hidden": "true" },
      h(
        "tr",
        {},
        h("td"),
        strip(
          svg("line", { x2: "100%", class: "axis" }),
          ticks.map(([tick, words]) => [
            svg("line", { x1: at(tick), x2: at(tick), y2: 4, class: "axis" }),
            svg("text", { x: at(tick), y: 16, "text-anchor": "middle", class: "tick" }, words),
          ]),
        ),
      ),
    ),
  );
}
