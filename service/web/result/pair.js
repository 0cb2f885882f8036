// One pair, discovered or not: its figures, what it rests on, its samples and its rivals.

import { address, follow } from "../address.js";
import { card, h, subject, terms } from "../dom.js";
import { brief, percent, probability, signed, stated, whole, wholePercent } from "../format.js";
import { loaded } from "../loading.js";
import { pairForestCard } from "./cohorts/forest.js";
import { correlationsOf, idsOf, intervalOf } from "./edges.js";
import { figureSaver } from "./figures.js";
import { SIDES } from "./result.js";
import { besideOtherCard, rivalsCard } from "./rivals.js";
import { measuredScale, plainScale } from "./scales.js";
import { asMeasured, samplePlots } from "./scatter.js";
import { pairOverTimeCard } from "./time/pair.js";

/** @param {Result} result @param {Scope} scope */
export function pairView(result, scope) {
  return loaded(
    scope,
    {
      ask: () => ({ row: address.get("row"), column: address.get("column"), alpha: result.alpha }),
      get: (query, signal) => result.get("pair", query, signal),
    },
    (view, own) => {
      const { edge, support, beyond } = view;
      const [row, column] = SIDES.map((side) => result.featureLink(side, edge[side], edge[`${side}_display_name`]));
      const together = result.times.length
        ? ", in all times together"
        : result.isCombined
          ? ", with the cohorts pooled"
          : "";
      return [
        subject(row, " and ", column),
        besideOtherCard(result, own, edge),
        pairOverTimeCard(result, own, view),
        pairForestCard(result, own, view),
        card(
          `${view.discovered ? "A discovery" : "Not a discovery"} at ${percent(view.alpha)}${together}`,
          terms(figuresOf(result, view)),
          support && h("p", { class: `notice ${support.rests_on.length ? "caution" : "remark"}` }, support.message),
          forComparison(edge),
        ),
        !result.isCombined &&
          card(
            `Samples${together}`,
            beyond && h("p", { class: "verdict" }, beyond.message),
            view.no_samples ? h("p", { class: "hint" }, view.no_samples) : plots(result, own, view),
          ),
        beyond && rivalsCard(result, edge, beyond),
      ];
    },
  );
}

/** @param {Result} result @param {Api["PairView"]} view */
function figuresOf(result, { edge, samples, alpha, beyond }) {
  const { row_cluster, column_cluster } = edge;
  const [{ labels }, nSamples] = [result.summary, result.summary.n_samples ?? 0];
  return {
    ...Object.fromEntries(
      correlationsOf(result).map(([key, title]) => [
        title,
        edge[key] != null && [
          signed(edge[key]),
          intervalOf(edge, key) && h("span", { class: "hint" }, ` (95% interval ${intervalOf(edge, key)})`),
        ],
      ]),
    ),
    Test: [
      h("strong", {}, stated("q", edge.q_value)),
      ` (${result.score} = ${signed(edge.z)}, ${stated("p", edge.p_value)})`,
    ],
    "Beyond the community":
      edge.q_specific != null
        ? `${stated("q", edge.q_specific)} (z = ${signed(edge.z_specific)}): ` +
          `${edge.q_specific <= alpha ? "a" : "no"} specific link at ${percent(alpha)}`
        : !result.summary.unavailable.specific &&
          (result.isCombined
            ? "Not tested: fewer than two cohorts have a specific score for it"
            : "Not tested: one of the two is found, or lacking, in too few samples"),
    Shortlist:
      beyond?.own.item != null &&
      `A candidate in item ${beyond.own.item}, with a probability of ${wholePercent(beyond.own.probability ?? 0)}`,
    Samples: result.isCombined && edge.n_samples != null && `${whole(edge.n_samples)}, in ${edge.n_cohorts} cohorts`,
    Measured:
      result.hasSamples &&
      edge.n_samples != null &&
      edge.n_samples < nSamples &&
      `Both in ${whole(edge.n_samples)} of the ${whole(nSamples)} samples; only those are used and shown`,
    "Non-zero":
      edge.n_nonzero_both != null &&
      `Both in ${whole(edge.n_nonzero_both)} of ${whole(samples.length)} samples; the ${labels.row} in ` +
        `${whole(edge.n_nonzero_row ?? 0)}, the ${labels.column} in ${whole(edge.n_nonzero_column ?? 0)}`,
    Clusters: h(
      "a",
      { href: result.link("module", { row_cluster, column_cluster }) },
      `${row_cluster} × ${column_cluster}`,
    ),
    ...Object.fromEntries(
      SIDES.flatMap((side) => {
        const mean = edge[`${side}_mean_abundance`];
        const ids = [edge[side] !== edge[`${side}_display_name`] && edge[side], idsOf(edge, side)].filter(Boolean);
        return [
          [`${result.title(side)} mean`, mean != null && brief(mean)],
          [`${result.title(side)} id`, ids.length > 0 && h("span", { class: "hint" }, ids.join("; "))],
        ];
      }),
    ),
  };
}

/** @param {Api["Edge"]} edge */
const forComparison = (edge) =>
  h(
    "details",
    {},
    h("summary", {}, "Other procedures’ q-values, for comparison only"),
    terms({
      "The paper’s model": probability(edge.q_model),
      "Benjamini-Hochberg": probability(edge.q_bh),
      Storey: probability(edge.q_storey),
      "Sun and Cai": probability(edge.q_sun_cai),
    }),
  );

/** @param {Result} result @param {Scope} scope @param {Api["PairView"]} view */
function plots(result, scope, view) {
  const { edge, samples, curve, beyond } = view;
  const names = SIDES.map((side) => edge[`${side}_display_name`]);
  const [x, y] = [samples.map((own) => own.x), samples.map((own) => own.y)].map(plainScale);
  const measured = [samples.map((own) => own.x_measured), samples.map((own) => own.y_measured)];
  /** @type {Panel[]} */
  const panels = [
    { title: "As measured", names, x: measuredScale(measured[0]), y: measuredScale(measured[1]) },
    {
      title: beyond ? "Before allowing for the community" : "As analysed",
      note: beyond ? `r = ${signed(edge.correlation)}; ${view.analysed_as}` : view.analysed_as,
      names,
      x,
      y,
      fitted: !curve,
      curve,
    },
  ];
  if (beyond) {
    panels.push({
      title: "After allowing for the community",
      note: `r = ${signed(beyond.own.correlation_specific)}; what is left of each`,
      names,
      x: plainScale(samples.map((own) => own.x_specific ?? null)),
      y: plainScale(samples.map((own) => own.y_specific ?? null)),
      fitted: true,
    });
  }
  const shown = samplePlots(result, scope, view, {
    first: result.colouring,
    panelsOf: () => panels,
    ...asMeasured(samples),
  });
  follow(scope, shown.colouring, (name) => (result.colouring = name));
  return [
    shown.element,
    figureSaver(result, scope, () => ({
      name: "pair",
      query: { row: edge.row, column: edge.column, colour_by: shown.colouring() || null },
      holds: [...names, shown.colouring() && `by ${shown.colouring()}`],
    })),
  ];
}
