// The slider for the false discovery rate, and how much is found at it.

import { fill, h, newId } from "./dom.js";
import { counted, percent, whole } from "./format.js";

/** Calls `onChange` with one of `levels`, at once and at every move. */
export function levelBar({ levels, q_value_floor }, summary, linkedAlpha, onChange) {
  const placeOf = (alpha) => levels.findIndex((level) => level.alpha === alpha);
  const start = placeOf(linkedAlpha) < 0 ? placeOf(summary.alpha) : placeOf(linkedAlpha);
  const slider = h("input", {
    type: "range", id: newId(), min: 0, max: levels.length - 1, value: start, oninput: show,
  });
  const found = h("div", { class: "found" });
  const rate = h("strong");
  const floor = q_value_floor > 0 &&
    `With ${counted(summary.provenance.options.permutations, "permutation")}, no rate under ` +
    `${percent(q_value_floor)} can be reached.`;

  function show() {
    const level = levels[slider.valueAsNumber];
    const n = level.n_discoveries;
    const discoveries = `${whole(n)} ${n === 1 ? "discovery" : "discoveries"}`;
    rate.textContent = percent(level.alpha);
    slider.ariaValueText = `${percent(level.alpha)}: ${discoveries}`;
    fill(found, h("strong", {}, discoveries),
      h("small", {}, `among ${counted(summary.n_pairs, "pair")} tested`));
    onChange(level);
  }

  show();
  return h("div", { class: "card level" }, found,
    h("div", { class: "slider" },
      h("div", { class: "spread" }, h("label", { for: slider.id }, "False discovery rate"), rate),
      slider,
      h("small", {}, `The job was run at ${percent(summary.alpha)}. `, floor)));
}
