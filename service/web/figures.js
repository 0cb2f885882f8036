// The service's figures, one at a time. Each costs it a drawing, so none is fetched unasked or unseen.

import { request } from "./api.js";
import { button, card, debounced, fill, h } from "./dom.js";
import { errorBox } from "./notices.js";
import { saveLink } from "./save.js";

const FIGURES = {
  modules: ["Modules", "The network of clusters"],
  network: ["Network", "The discovered pairs"],
  heatmap: ["Heatmap", "The scores, ordered by cluster"],
  histogram: ["Scores", "A histogram of the scores, with the null and fitted densities"],
  discoveries: ["Discoveries", "Discoveries against the false discovery rate, for each method"],
  icl: ["Model choice", "What chose the numbers of clusters"],
};

export function figuresCard(path, summary, signal) {
  const errors = errorBox();
  const frame = h("div", { class: "figure" });
  const links = h("div", { class: "actions" });
  const tabs = Object.entries(FIGURES).map(([name, [title]]) =>
    button(name === "modules" && summary.n_modules == null ? "Blocks" : title, () => choose(name), { name }));
  let [chosen, alpha, inView, asked, stale] = ["modules", null, false, false, true];
  let [loading, imageUrl] = [new AbortController(), ""];

  const loadSoon = debounced(async () => {
    if (!(inView || asked) || !stale || signal.aborted) return;
    stale = asked = false;
    loading = new AbortController();
    try {
      const init = { query: { alpha }, signal: loading.signal };
      const image = await (await request(`${path}/figures/${chosen}.png`, init)).blob();
      URL.revokeObjectURL(imageUrl);
      imageUrl = URL.createObjectURL(image);
      fill(frame, h("img", { src: imageUrl, alt: FIGURES[chosen][1] }));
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
    fill(links, ["png", "svg"].map((format) =>
      saveLink(`${path}/figures/${chosen}.${format}`, { alpha }, errors, `Save ${format.toUpperCase()}`)));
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
    element: card("Figures",
      h("div", { class: "spread caption" }, h("div", { class: "actions" }, tabs), links),
      errors.element, frame),
    setLevel(level) {
      alpha = level.alpha;
      update();
    },
  };
}
