// Panels of samples, coloured by a metadata column that the reader chooses.

import { address, follow } from "../address.js";
import { field, fill, h, onWidth, select, svg } from "../dom.js";
import { brief } from "../format.js";
import { INK, mark, plot } from "./plot.js";
import { coloursOf, levelsOf } from "./scales.js";

const [GAP, LEAST_WIDTH, MUTED] = [20, 270, "#566170"];

/**
 * `first` is the colouring to start with, if the address names none. The other functions take a sample's place.
 * @param {Result} result @param {Scope} scope @param {Api["PairView"] | Api["ModuleView"]} view
 * @param {{
 *   first: string,
 *   panelsOf: (column?: Api["SampleColumn"]) => Panel[],
 *   describe: (k: number) => string,
 *   isHollow?: (k: number) => boolean,
 *   leastWidth?: number,
 * }} parts
 */
export function samplePlots(
  { palette },
  scope,
  view,
  { first, panelsOf, describe, isHollow, leastWidth = LEAST_WIDTH },
) {
  const { samples, groups } = view;
  const metadata = view.metadata.filter((column) => levelsOf(column).length > 1);
  const named = (/** @type {string | null} */ name) => metadata.find((column) => column.name === name);
  const chosen = () => named(address.get("colour_by"));
  // Even no colouring is written, so that the address means the same whatever was looked at before.
  if (metadata.length) address.set({ colour_by: named(address.query.get("colour_by") ?? first)?.name ?? "" });
  const menu = select([["", groups.length ? "The groups" : "Nothing"], ...metadata.map(({ name }) => [name, name])], {
    name: "colour_by",
    oninput: () => address.set({ colour_by: menu.value }),
  });
  const [panels, key] = [h("div", { class: "panels" }), h("div", { class: "key" })];
  const hasSubjects = samples[0].subject != null;

  function draw() {
    const column = chosen();
    menu.value = column?.name ?? "";
    if (!panels.clientWidth) return;
    // The column that makes the groups must not give each the other's colour.
    const isGroups = groups.length > 0 && column?.values.every((value, k) => value === samples[k].group);
    const coloured = column && !isGroups ? coloursOf(column, palette) : null;
    const plain = groups.length ? palette.groups : palette.categories;
    const looks = samples.map(({ sample, subject, group }, k) => {
      const isSecond = group != null && group === groups[1];
      const facts = [sample, subject, group, describe(k), column && `${column.name}: ${column.values[k] ?? "missing"}`];
      const colour = coloured?.colours[k] ?? plain[Number(isSecond)];
      return { isSecond, subject, colour, hollow: isHollow?.(k), about: facts.filter(Boolean).join("\n") };
    });
    const all = panelsOf(column);
    const fitting = Math.floor((panels.clientWidth + GAP) / (leastWidth + GAP));
    const across = Math.max(1, Math.min(Math.max(all.length, 2), fitting));
    const width = Math.floor((panels.clientWidth - GAP * (across - 1)) / across);
    const inks = groups.length && !coloured ? plain : [INK, INK];
    panels.style.gridTemplateColumns = `repeat(${across}, ${width}px)`;
    fill(
      panels,
      all.map((panel) =>
        h(
          "figure",
          {},
          h("figcaption", {}, panel.title, panel.note && [" ", h("small", {}, panel.note)]),
          plot(panel, looks, width, inks),
        ),
      ),
    );
    fill(
      key,
      groups.map((group, k) =>
        entry(
          group,
          [
            svg("path", { d: "M0 7H30", stroke: inks[k], class: `fitted group${k}` }),
            mark(15, 7, 4, { colour: inks[k], isSecond: k > 0 }),
          ],
          30,
        ),
      ),
      coloured && [h("strong", {}, column?.name), coloured.key.map((own) => entry(own.text, mark(7, 7, 4, own)))],
      looks.some((look) => look.hollow) &&
        entry("Absent in either (zero or empty)", mark(7, 7, 4, { colour: MUTED, hollow: true })),
      hasSubjects && entry("One subject: point at a sample", svg("path", { d: "M0 11L14 3", class: "spoke" })),
    );
  }

  /** @param {Event} event */
  function highlight({ target }) {
    const subject = /** @type {Element} */ (target).getAttribute("data-subject");
    for (const each of panels.querySelectorAll("[data-subject]")) {
      each.classList.toggle("dimmed", subject != null && each.getAttribute("data-subject") !== subject);
    }
  }

  if (hasSubjects) for (const name of ["pointerover", "pointerleave"]) panels.addEventListener(name, highlight);
  const colouring = () => chosen()?.name ?? "";
  follow(scope, colouring, draw);
  onWidth(panels, scope.signal, draw);
  const chooser = metadata.length > 0 && h("div", { class: "columns caption" }, field("Colour by", menu));
  return { element: h("div", {}, chooser, panels, key), colouring };
}

/** The parts that tell of a pair's values before any transform. @param {Api["PairPoint"][]} samples */
export const asMeasured = (samples) => ({
  isHollow: (/** @type {number} */ k) => samples[k].absent,
  describe: (/** @type {number} */ k) =>
    [samples[k].x_measured, samples[k].y_measured]
      .map((value) => (value == null ? "missing" : brief(value)))
      .join(" and "),
});

/** @param {string} text @param {Child} shape */
const entry = (text, shape, width = 14) =>
  h("span", {}, svg("svg", { width, height: 14, "aria-hidden": "true" }, shape), text);
