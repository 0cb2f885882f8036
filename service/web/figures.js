// The service's figures, one at a time. Each costs it a drawing, so none is fetched unasked or unseen.

import { request } from "./api.js";
import { button, card, debounced, field, fill, h, idList, idsOf, select } from "./dom.js";
import { errorBox } from "./notices.js";
import { SIDES } from "./result.js";
import { saveLink } from "./save.js";

const FIGURES = {
  linked_modules: ["All tables", "The modules of every relation"],
  modules: ["Modules", "The network of clusters"],
  top_pairs: ["Top pairs", "The samples behind the strongest pairs"],
  network: ["Network", "The discovered pairs"],
  heatmap: ["Heatmap", "The scores, ordered by cluster"],
  histogram: ["Scores", "A histogram of the scores, with the null and fitted densities"],
  discoveries: ["Discoveries", "Discoveries against the false discovery rate, for each method"],
  icl: ["Model choice", "What chose the numbers of clusters"],
};
const MATRICES = ["network", "heatmap"];
const WIDTHS = [[180, "180 mm, two columns"], [85, "85 mm, one column"], [120, "120 mm"], [300, "300 mm, a slide"]];
const PIXELS_PER_MM = 5;

/** Links that save the figure that `chosen()` gives as [name, query], at a width for a paper. */
export function figureSaver(result, chosen, onChange = () => {}) {
  const change = () => (update(), onChange());
  const width = select(WIDTHS, { "aria-label": "Width of the figure", onchange: change });
  const title = h("input", { type: "checkbox", checked: true, onchange: change });
  const links = h("div", { class: "actions" });
  const errors = errorBox();
  const query = () => ({ relation: result.relation, alpha: result.alpha, width: width.value, title: title.checked, ...chosen()[1] });

  function update() {
    errors.clear();
    fill(links, ["pdf", "svg", "png"].map((format) =>
      saveLink(`${result.path}/figures/${chosen()[0]}.${format}`, query(), errors, `Save ${format.toUpperCase()}`)));
  }

  update();
  const element = h("div", { class: "more" },
    h("div", { class: "actions" }, links, width, h("label", { class: "check" }, title, "Title and notes")), errors.element);
  return { element, update, query };
}

export function figuresCard(result, signal) {
  const { summary, clusters } = result;
  const errors = errorBox();
  const frame = h("div", { class: "figure" });
  const lacking = { top_pairs: !summary.n_samples, linked_modules: !summary.relations };
  const tabs = Object.entries(FIGURES).filter(([name]) => !lacking[name]).map(([name, [title]]) =>
    button(name === "modules" && summary.n_modules == null ? "Blocks" : title, () => choose(name), { name }));
  const menus = SIDES.map((side) =>
    select([["", "All"], ...clusters[`${side}_clusters`].map(({ cluster }) => [cluster, `${cluster}`])]));
  const lists = SIDES.map(idList);
  const part = h("details", { class: "caption", onchange: () => choose(chosen) },
    h("summary", {}, "Only a module, or some features"),
    h("div", { class: "columns fours" },
      SIDES.map((side, k) => field(`${result.title(side)} cluster shown`, menus[k])),
      SIDES.map((side, k) => field(`${result.title(side, 2)} shown`, lists[k], "By id or by name."))));
  let [chosen, inView, asked, stale] = [tabs[0].name, false, false, true];
  let [loading, imageUrl] = [new AbortController(), ""];
  const narrowed = () => Object.fromEntries(SIDES.flatMap((side, k) =>
    [[`${side}_cluster`, menus[k].value], [side, idsOf(lists[k])]]));
  const saver = figureSaver(result, () => [chosen, MATRICES.includes(chosen) ? narrowed() : {}], () => choose(chosen));

  const loadSoon = debounced(async () => {
    if (!(inView || asked) || !stale || signal.aborted) return;
    stale = asked = false;
    loading = new AbortController();
    try {
      const init = { query: saver.query(), signal: loading.signal };
      const image = await (await request(`${result.path}/figures/${chosen}.png`, init)).blob();
      URL.revokeObjectURL(imageUrl);
      imageUrl = URL.createObjectURL(image);
      fill(frame, h("img", { src: imageUrl, alt: FIGURES[chosen][1], width: PIXELS_PER_MM * init.query.width }));
    } catch (error) {
      if (error.name !== "AbortError") fill(frame);
      errors.show(error);
    }
  });

  function choose(name) {
    [chosen, asked] = [name, true];
    update();
  }

  function update() {
    loading.abort();
    stale = true;
    errors.clear();
    fill(frame, h("p", { class: "hint" }, "Drawing…"));
    for (const tab of tabs) tab.ariaPressed = String(tab.name === chosen);
    part.hidden = !MATRICES.includes(chosen);
    saver.update();
    loadSoon();
  }

  const watching = new IntersectionObserver((entries) => {
    inView = entries.at(-1).isIntersecting;
    loadSoon();
  }, { rootMargin: "200px" });
  watching.observe(frame);
  signal.addEventListener("abort", () => {
    watching.disconnect();
    loading.abort();
    URL.revokeObjectURL(imageUrl);
  });
  return {
    element: card("Figures", h("div", { class: "actions caption" }, tabs), part, errors.element, frame, saver.element),
    setLevel: update,
  };
}
