// The slider for the false discovery rate, and how much is found at it.

import { fill, h, newId } from "./dom.js";
import { counted, discoveries, percent } from "./format.js";

/** Calls `onChange` with one of the heatmap's levels, at once and at every move. */
export function levelBar(result, onChange) {
  const { summary, heatmap: { levels, q_value_floor } } = result;
  const place = () => levels.findIndex((level) => level.alpha === result.alpha);
  const slider = h("input", { type: "range", id: newId(), min: 0, max: levels.length - 1, value: place() });
  const found = h("div", { class: "found" });
  const rate = h("strong");
  const floor = q_value_floor > 0 &&
    `With ${counted(summary.provenance.options.permutations, "permutation")}, no rate under ` +
    `${percent(q_value_floor)} can be reached.`;

  function show() {
    const level = levels[slider.valueAsNumber];
    rate.textContent = percent(level.alpha);
    slider.ariaValueText = `${percent(level.alpha)}: ${discoveries(level.n_discoveries)}`;
    fill(found, h("strong", {}, discoveries(level.n_discoveries)),
      h("small", {}, `among ${counted(summary.n_pairs, "pair")} tested`));
    onChange(level);
  }

  slider.addEventListener("input", () => {
    result.alpha = levels[slider.valueAsNumber].alpha;
    history.replaceState(null, "", result.link());
    show();
  });
  result.onFollow = () => {
    if (place() === slider.valueAsNumber) return;
    slider.value = place();
    show();
  };
  show();
  return h("div", { class: "card level" }, found,
    h("div", { class: "slider" },
      h("div", { class: "spread" }, h("label", { for: slider.id }, "False discovery rate"), rate),
      slider,
      h("small", {}, `The job was run at ${percent(summary.alpha)}. `, floor,
        result.isVoided && h("strong", { class: "refusal" }, " It may not hold: see the warnings."))));
}
