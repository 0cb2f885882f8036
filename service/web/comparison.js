// This job beside another: which edges stay, which go and which come.

import { getJson, jobPath } from "./api.js";
import { button, card, field, fill, h, linkedRow, select, terms } from "./dom.js";
import { counted, jobTitle, moment, percent, probability, signed, whole } from "./format.js";
import { errorBox } from "./notices.js";
import { SIDES, voidedNotice } from "./result.js";
import { saveLink } from "./save.js";

const PAGE_SIZE = 15;
const LISTS = {
  only_other: ["go", "Only in the other job"],
  both: ["stay", "In both"],
  only_this: ["come", "Only in this job"],
};

export async function comparisonView(result, query, signal) {
  const { job } = result;
  const { items } = await getJson("v1/jobs", { query: { status: "succeeded", page_size: 200 }, signal });
  const others = items.filter(({ id }) => id !== job.id);
  const wanted = query.get("other") ?? others.find((each) => each.id === job.parent_id)?.id;
  if (wanted && !others.some(({ id }) => id === wanted)) others.unshift(await getJson(jobPath(wanted), { signal }));
  const menu = select(
    [["", "Choose a job"], ...others.map((each) => [each.id, `${jobTitle(each)} (${moment(each.created_at)})`])],
    { onchange: () => menu.value && (location.hash = result.link("compare", { other: menu.value })) });
  menu.value = wanted ?? "";
  return [
    h("h2", { class: "subject", tabindex: -1 }, "Which edges stay, go and come"),
    voidedNotice(result),
    h("div", { class: "compact caption" }, field("Beside", menu)),
    wanted && await compared(result, others.find(({ id }) => id === wanted), signal),
  ];
}

async function compared(result, other, signal) {
  const asked = { relation: result.summary.relation, other: other.id, alpha: result.alpha === result.summary.alpha ? null : result.alpha };
  const fetchFrom = (offset) => result.get("comparison", { ...asked, offset, limit: PAGE_SIZE }, signal);
  const first = await fetchFrom(0);
  const { n_both, n_only_this, n_only_other } = first;
  const errors = errorBox();
  const list = h("div");
  const tiles = Object.entries(LISTS).map(([name, [verb, about]]) =>
    button([h("strong", {}, `${whole(first[`n_${name}`])} ${verb}`), " ", h("small", {}, about)], () => show(name, 0, first), { name }));

  function show(name, offset, page) {
    for (const tile of tiles) tile.ariaPressed = String(tile.name === name);
    const total = first[`n_${name}`];
    const turn = (text, to) => button(text, async () => {
      if (to < 0 || to >= total) return;
      await fetchFrom(to).then((next) => show(name, to, next), errors.show);
      list.querySelector(`[name=${text}]`).focus();
    }, { name: text, "aria-disabled": String(to < 0 || to >= total) });
    fill(list, total > 0 && edgeTable(result, other, page[name]),
      h("div", { class: "spread more" },
        h("span", { class: "hint", role: "status" }, total
          ? `${whole(offset + 1)}–${whole(offset + page[name].length)} of ${counted(total, "edge")}, strongest first.`
          : "There is no such edge."),
        h("div", { class: "actions" }, turn("Previous", offset - PAGE_SIZE), turn("Next", offset + PAGE_SIZE))));
  }

  show(Object.keys(LISTS).find((name) => first[`n_${name}`]) ?? "both", 0, first);
  const written = (value) => (value == null || value.length === 0 ? "none" : [value].flat()
    .map((each) => (typeof each === "object" ? JSON.stringify(each) : each)).join(", "));
  const remarks = [
    [first.n_opposite_signs, "of those that stay changed sign."],
    [first.n_untested_in_this, "of those that go were not tested in this job."],
    [first.n_untested_in_other, "of those that come were not tested in the other."],
  ].filter(([n]) => n).map(([n, text]) => `${whole(n)} ${text} `);
  return [
    card("What differs", terms({
      "The other": [h("a", { href: `#/jobs/${other.id}` }, jobTitle(other)),
        `: ${counted(n_both + n_only_other, "edge")} at ${percent(first.alpha_other)}; ${other.design}`],
      "This job": `${counted(n_both + n_only_this, "edge")} at ${percent(first.alpha_this)}; ${result.job.design}`,
      Options: Object.entries(first.options).map(([name, [ours, theirs]]) =>
        h("div", {}, h("code", {}, name), `: ${written(theirs)} → ${written(ours)}`)).concat(
        Object.keys(first.options).length ? [] : "The same"),
    })),
    card("Edges",
      h("div", { class: "tiles" }, tiles),
      h("p", { class: "hint caption" }, remarks,
        "An edge that goes may still be true: to be in one list alone is no test of a difference."),
      errors.element, list,
      h("div", { class: "actions more" }, saveLink(`${result.path}/comparison.csv`, asked, errors, "Save all as CSV"))),
  ];
}

function edgeTable(result, other, edges) {
  const number = (tag, text) => h(tag, { class: "number" }, text);
  const row = (edge) => {
    const ids = { row: edge.row, column: edge.column };
    const href = edge.z_this == null ? `#/jobs/${other.id}/pair?${new URLSearchParams({ ...ids, ...(result.summary.relation && { relation: result.summary.relation }) })}` : result.link("pair", ids);
    return linkedRow(href,
      SIDES.map((side) => h("td", { class: "name", title: edge[side] },
        h("a", { href, tabindex: side === "column" && -1 }, edge[`${side}_display_name`]))),
      ["other", "this"].map((job) =>
        [number("td", signed(edge[`z_${job}`]) || "untested"), number("td", probability(edge[`q_value_${job}`]))]));
  };
  return h("table", { class: "edges", role: "table" },
    h("thead", {}, h("tr", {},
      SIDES.map((side) => h("th", { class: "name" }, result.title(side))),
      ["Score, other", "q, other", "Score, this", "q, this"].map((text) => number("th", text)))),
    h("tbody", {}, edges.map(row)));
}
