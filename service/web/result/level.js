// The slider for the false discovery rate, and how much is found at it.

import { address, ANOTHER_LEVEL, follow } from "../address.js";
import { fill, h } from "../dom.js";
import { counted, discoveries, percent, roughPercent } from "../format.js";

/** @param {Result} result @param {Scope} scope */
export function levelBar(result, scope) {
  const { summary, levels } = result;
  const [found, rate] = [h("div", { class: "found" }), h("strong")];
  const slider = h("input", {
    type: "range",
    min: 0,
    max: levels.length - 1,
    "aria-label": "False discovery rate",
    oninput: ({ target }) => address.set({ alpha: levels[target.valueAsNumber].alpha, ...ANOTHER_LEVEL }),
  });
  follow(
    scope,
    () => result.level,
    (level) => {
      if (!level) return;
      slider.valueAsNumber = levels.indexOf(level);
      slider.ariaValueText = `${percent(level.alpha)}: ${discoveries(level.n_discoveries)}`;
      fill(rate, percent(level.alpha));
      fill(
        found,
        h("strong", {}, discoveries(level.n_discoveries)),
        h(
          "small",
          {},
          `among ${counted(summary.n_pairs, "pair")} tested`,
          result.times.length > 0 && ", in all times together",
          result.isCombined && ", with the cohorts pooled",
        ),
      );
    },
  );
  const permutations = Number(summary.provenance.options.permutations);
  const floor =
    summary.q_value_floor > 0 &&
    `With ${counted(permutations, "permutation")}, no rate under ${roughPercent(summary.q_value_floor)} can be reached.`;
  return h(
    "div",
    { class: "card level" },
    found,
    h(
      "div",
      { class: "slider" },
      h("div", { class: "spread" }, h("span", {}, "False discovery rate"), rate),
      slider,
      h(
        "small",
        {},
        `The job was run at ${percent(summary.alpha)}`,
        summary.warnings.length ? ", and its warnings count discoveries at that level. " : ". ",
        floor,
        result.isVoid && h("strong", { class: "refusal" }, " It may not hold: see the warnings."),
      ),
    ),
  );
}
