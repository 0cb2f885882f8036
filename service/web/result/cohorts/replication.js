// Whether a pair or a module replicates, in counts and in words.

import { h } from "../../dom.js";
import { listed, percent, stated, wholePercent } from "../../format.js";

const [FIRST_LINKS, MORE_LINKS, UNEVEN_P] = [10, 500, 0.05];

/** @param {number | null | undefined} q @param {number} alpha */
export const passes = (q, alpha) => q != null && q <= alpha;

export const disagreeMark = (text = "Signs disagree") =>
  h("strong", { class: "badge suspect" }, h("span", { "aria-hidden": "true" }, "± "), text);

/**
 * The one count is not the other's remainder: a link can replicate and fail when pooled, if cohorts cancel.
 * @param {Result} result @param {number} alpha @param {AbortSignal} signal
 */
export async function replicationCounts(result, alpha, signal) {
  const weakestFirst = { alpha, method: "replicated", sort: "q_value", descending: true };
  const pooled = await result.get("edges", { alpha, page_size: 1 }, signal);
  for (let offset = 0; ;) {
    const page_size = offset ? MORE_LINKS : FIRST_LINKS;
    const { total, items } = await result.get("edges", { ...weakestFirst, offset, page_size }, signal);
    const nFailing = items.filter(({ q_value }) => !passes(q_value, alpha)).length;
    offset += nFailing;
    if (nFailing < page_size) return { replicated: total, onlyPooled: pooled.total - (total - offset) };
  }
}

/** @param {Result} result @param {Api["Edge"]} edge @param {number} alpha */
export function pairVerdict({ groups }, { q_value, q_replicated, z_replicated }, alpha) {
  const [level, q] = [percent(alpha), stated("q", q_replicated)];
  if (passes(q_replicated, alpha)) {
    const side = Number(z_replicated) > 0 ? 0 : 1;
    const found = groups.length
      ? `a correlation that is higher in ${groups[side]}`
      : `a ${["positive", "negative"][side]} link`;
    return verdict(
      `Replicated at ${level} (${q}).`,
      `At least two cohorts have ${found}.`,
      !passes(q_value, alpha) && " With all the cohorts pooled, it does not pass.",
    );
  }
  return passes(q_value, alpha)
    ? verdict(
        `Only pooled, and not replicated, at ${level}.`,
        `The cohorts together have it (${stated("q", q_value)}), but it is not shown that two do (${q}). ` +
          "It may come from one cohort alone.",
      )
    : verdict(
        `Neither replicated nor pooled at ${level}.`,
        `It is not shown in two cohorts (${q}), or in all together (${stated("q", q_value)}). It may still be true.`,
      );
}

/** @param {Api["MetaAnalysis"]} analysis @param {number} alpha */
export function moduleVerdict({ q_replicated }, alpha) {
  if (q_replicated == null) return verdict("No claim that it replicates,", "since this is no module.");
  const q = stated("q", q_replicated);
  return passes(q_replicated, alpha)
    ? verdict(`Replicated (${q}).`, "At least two cohorts have it with one sign.")
    : verdict(`Only pooled, and not replicated (${q}).`, "It may come from one cohort alone.");
}

/** @param {string} lead @param {Child[]} rest */
const verdict = (lead, ...rest) => [h("strong", {}, lead), " ", rest];

/** @param {Api["MetaAnalysis"]} analysis */
export function agreement({ cohorts, i_squared, p_heterogeneity }) {
  const against = cohorts.filter(({ disagrees }) => disagrees).map(({ name }) => name);
  return [
    i_squared != null &&
      `Heterogeneity: I² = ${wholePercent(i_squared)} (${stated("p", p_heterogeneity)}). ` +
        (passes(p_heterogeneity, UNEVEN_P)
          ? "The cohorts differ by more than chance, so the pooled estimate need not hold in any one."
          : "The cohorts are not shown to differ by more than chance."),
    against.length > 0 && [
      " ",
      disagreeMark(),
      ` The sign is against the pooled one, with a p-value of 0.05 or less, in ${listed(against)}.`,
    ],
  ];
}
