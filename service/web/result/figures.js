// The service's figures, one at a time. Each costs it a drawing, so none is fetched unasked or unseen.

import { address, bound, follow } from "../address.js";
import { getFile } from "../api.js";
import { button, caption, card, field, fill, h, linesOf, select } from "../dom.js";
import { loaded } from "../loading.js";
import { actionErrors } from "../notices.js";
import { SIDES } from "./result.js";
import { saveLink, urlOfSaved } from "./save.js";

/** @type {Record<string, string[]>} */
const FIGURES = {
  replicated: ["Replicated", "The replicated links, with each cohort’s estimate"],
  linked_modules: ["All tables", "The modules of every relation"],
  modules: ["Modules", "The network of clusters"],
  courses: ["Courses", "Each dynamic module’s course over time"],
  alluvial: ["Dynamic clusters", "The flow of features between clusters over time"],
  shortlist: ["Shortlist", "The shortlist’s items and their candidates"],
  explained: ["Explained", "The shares of variance that are explained, with their intervals"],
  links: ["Links", "Links as lines between their features"],
  top_pairs: ["Top pairs", "The samples behind the strongest pairs"],
  network: ["Edge matrix", "The discovered pairs, as a matrix"],
  heatmap: ["Heatmap", "The scores, ordered by cluster"],
  histogram: ["Scores", "A histogram of the scores, with the null and fitted densities"],
  discoveries: ["Discoveries", "Discoveries against the false discovery rate, for each method"],
  icl: ["Model choice", "What chose the numbers of clusters"],
};
const OF_SOME_FEATURES = ["links", "network", "heatmap"];
const OF_THE_BEST = ["replicated", "shortlist", "explained", "links"];
export const USUAL_WIDTH = 180;
const WIDTHS = [
  [USUAL_WIDTH, "180 mm, two columns"],
  [85, "85 mm, one column"],
  [120, "120 mm"],
  [300, "300 mm, a slide"],
];
const PIXELS_PER_MM = 5;

/** @typedef {{name: string, query: Query, holds: import("./save.js").Saved["holds"]}} Figure */

/** @param {Result} result @param {Figure} figure @param {string} format */
const savedAs = (result, { name, query, holds }, format) => ({
  part: `figures/${name}.${format}`,
  query: { alpha: result.alpha, width: address.get("width") ?? USUAL_WIDTH, title: !address.get("untitled"), ...query },
  holds,
});

/**
 * Links that save the figure on the screen, at a width for a paper.
 * @param {Result} result @param {Scope} scope @param {() => Figure} shown
 */
export function figureSaver(result, scope, shown) {
  const errors = actionErrors();
  const title = h("input", {
    type: "checkbox",
    onchange: ({ target }) => address.set({ untitled: !target.checked || null }),
  });
  follow(
    scope,
    () => !address.get("untitled"),
    (isTitled) => (title.checked = isTitled),
  );
  return h(
    "div",
    { class: "saver" },
    h(
      "div",
      { class: "actions" },
      h(
        "div",
        { class: "actions" },
        ["pdf", "svg", "png"].map((format) =>
          saveLink(result, scope, () => savedAs(result, shown(), format), errors, `Save ${format.toUpperCase()}`),
        ),
      ),
      bound(scope, "width", select(WIDTHS, { "aria-label": "Width of the figure" })),
      h("label", { class: "check" }, title, "Title and notes"),
    ),
    errors.element,
  );
}

/** @param {Result} result @param {Scope} scope */
export function figuresCard(result, scope) {
  const { summary } = result;
  /** @type {Record<string, boolean>} */
  const lacking = {
    replicated: !result.isCombined,
    top_pairs: !result.hasSamples,
    linked_modules: !summary.relations || result.isCombined,
    courses: !result.times.length,
    alluvial: result.times.length < 2,
    shortlist: summary.n_shortlist == null,
    explained: summary.n_explained == null,
  };
  const names = Object.keys(FIGURES).filter((name) => !lacking[name]);
  const chosen = () => names.find((name) => name === address.get("figure")) ?? names[0];
  const tabs = names.map((name) =>
    button(
      name === "modules" && summary.n_modules == null ? "Blocks" : FIGURES[name][0],
      () => (address.set({ figure: name }), begin()),
      { name },
    ),
  );
  const [part, top] = [partChooser(result, scope), topChooser(scope, "top")];
  follow(scope, chosen, (name) => {
    for (const tab of tabs) tab.ariaPressed = String(tab.name === name);
    part.hidden = !OF_SOME_FEATURES.includes(name);
    top.hidden = !OF_THE_BEST.includes(name);
  });

  /** @returns {Figure} */
  function shown() {
    const sides = (OF_SOME_FEATURES.includes(chosen()) ? SIDES : []).map((side) => ({
      side,
      cluster: address.get(`figure_${side}_cluster`),
      some: address.query.getAll(`figure_${side}`),
    }));
    const figure = {
      name: chosen(),
      query: Object.fromEntries(
        sides.flatMap(({ side, cluster, some }) => [
          [`${side}_cluster`, cluster],
          [side, some],
        ]),
      ),
      holds: sides.flatMap(({ side, cluster, some }) => [
        cluster && `${summary.labels[side]} cluster ${cluster}`,
        some.join("+"),
      ]),
    };
    return OF_THE_BEST.includes(chosen()) ? withTop(figure, "top") : figure;
  }

  const frame = h("div", { class: "figure" });
  function begin() {
    if (!frame.firstChild) fill(frame, picture(result, scope, shown));
  }
  const watching = new IntersectionObserver((entries) => entries.some((own) => own.isIntersecting) && begin(), {
    rootMargin: "200px",
  });
  watching.observe(frame);
  scope.signal.addEventListener("abort", () => watching.disconnect());
  // The links lie above the figure, so that none moves from under a click when it is drawn anew.
  return card(
    "Figures",
    h("div", { class: "actions caption" }, tabs),
    result.times.length > 0 && caption("All but “Courses” and “Dynamic clusters” are of all times together."),
    part,
    top,
    figureSaver(result, scope, shown),
    frame,
  );
}

/**
 * A button that opens a figure of a list, and the links that save it.
 * @param {Result} result @param {Scope} scope @param {string} text @param {() => Figure} figure
 */
export function figureOnRequest(result, scope, text, figure) {
  const [body, shown] = [h("div"), () => withTop(figure(), "drawn_top")];
  const toggle = button(text, () => address.set({ drawn: !address.get("drawn") || null }), { class: "caption" });
  follow(
    scope,
    () => Boolean(address.get("drawn")),
    (isOpen, own) => {
      toggle.ariaPressed = String(isOpen);
      fill(
        body,
        isOpen && [
          topChooser(own, "drawn_top"),
          figureSaver(result, own, shown),
          h("div", { class: "figure" }, picture(result, own, shown)),
        ],
      );
    },
  );
  return h("div", { class: "more" }, toggle, body);
}

/** @param {Result} result @param {Scope} scope @param {() => Figure} shown */
const picture = (result, scope, shown) =>
  loaded(
    scope,
    {
      ask: () => savedAs(result, shown(), "png"),
      get: (saved, signal) => getFile(urlOfSaved(result, saved), signal),
      pause: 300,
    },
    (image, { signal }, { query }) => {
      const src = URL.createObjectURL(image);
      signal.addEventListener("abort", () => setTimeout(() => URL.revokeObjectURL(src), 1000));
      return h("img", { src, alt: FIGURES[shown().name][1], width: PIXELS_PER_MM * Number(query.width) });
    },
  );

/** How many of a list's first lines are drawn. @param {Scope} scope @param {string} name In the address. */
function topChooser(scope, name) {
  const menu = select([["", "The usual number"], ...[5, 10, 20, 30, 50, 100].map((n) => [n, `The first ${n}`])]);
  return h("div", { class: "tools caption" }, field("How many to draw", bound(scope, name, menu)));
}

/** @param {Figure} figure @param {string} name As for `topChooser`. @returns {Figure} */
function withTop(figure, name) {
  const top = address.get(name);
  return { ...figure, query: { ...figure.query, top }, holds: [...figure.holds, top && `first ${top}`] };
}

/** @param {Result} result @param {Scope} scope */
function partChooser(result, scope) {
  const element = h(
    "details",
    { class: "caption" },
    h("summary", {}, "Only a module, or some features"),
    h(
      "div",
      { class: "columns fours" },
      SIDES.map((side) =>
        field(
          `${result.title(side)} cluster shown`,
          bound(scope, `figure_${side}_cluster`, select(result.clusterChoices(side))),
        ),
      ),
      SIDES.map((side) => {
        const name = `figure_${side}`;
        const list = h("textarea", {
          rows: 3,
          placeholder: "One a line",
          spellcheck: "false",
          onchange: ({ target }) => address.set({ [name]: linesOf(target.value) }),
        });
        follow(
          scope,
          () => address.query.getAll(name),
          (some) => (list.value = some.join("\n")),
        );
        return field(`${result.title(side, 2)} shown`, list, "By id or by name.");
      }),
    ),
  );
  follow(
    scope,
    () => [...address.query.keys()].some((name) => name.startsWith("figure_")),
    (isNarrowed) => {
      element.open ||= isNarrowed;
    },
  );
  return element;
}
