// The form of a combination, new or run again. Its controls are drawn from one draft.

import { address } from "../address.js";
import { newIdempotencyKey, Problem } from "../api.js";
import { button, caption, card, field, fill, h, select } from "../dom.js";
import { dropping } from "../form/file-box.js";
import { LONGEST_NAME } from "../form/rerun.js";
import { counted, relationTitle } from "../format.js";
import { actionErrors, errorNotice } from "../notices.js";
import { readFeatureMap } from "./feature-map.js";

/**
 * @typedef {object} Cohort
 * @property {string} id @property {string} name @property {boolean} isMatrix
 * @property {Child} shown @property {Child} [action]
 */

/** All that the user has chosen. */
export class Draft {
  name = "";
  alpha = "0.05";
  relation = "";
  /** The samples behind a z-matrix, by the cohort's id. @type {Map<string, string>} */
  sizes = new Map();
  /** @type {{source: string, lines: Api["FeatureName"][], fault?: string} | null} */
  map = null;
  /** A request that is sent twice, as after no answer, makes one job. */
  last = { request: "", key: "" };

  /** @param {Cohort[]} cohorts @param {Api["RelationSummary"][]} relations */
  bodyFor(cohorts, relations) {
    const sizes = cohorts.map(({ id }) => Number(this.sizes.get(id)) || null);
    const options = {
      alpha: Number(this.alpha),
      feature_map: this.map?.lines ?? [],
      sample_sizes: sizes.some(Boolean) ? sizes : [],
      ...(relations.some(({ name }) => name === this.relation) && { relation: this.relation }),
    };
    const body = { name: this.name.trim() || null, options };
    const request = JSON.stringify([cohorts.map(({ id }) => id), body]);
    if (request !== this.last.request) this.last = { request, key: newIdempotencyKey() };
    return body;
  }
}

/**
 * @param {Draft} draft @param {Cohort[]} cohorts
 * @param {{
 *   relations?: Api["RelationSummary"][],
 *   run: string,
 *   send: (body: ReturnType<Draft["bodyFor"]>, idempotencyKey: string) => Promise<Api["Job"]>,
 *   open: (job: Api["Job"]) => void,
 * }} use
 */
export function combineForm(draft, cohorts, { relations = [], run, send, open }) {
  const errors = actionErrors();
  let reading = Promise.resolve();

  async function submit() {
    const { visit } = address;
    await reading;
    if (draft.map?.fault) throw new Problem({ detail: "Mend the feature map and choose it again, or remove it." });
    const job = await send(draft.bodyFor(cohorts, relations), draft.last.key);
    if (address.visit === visit) open(job);
  }

  /** @param {"name" | "alpha" | "relation"} name @returns {Attributes} */
  const of = (name) => ({ name, value: draft[name], oninput: ({ target }) => void (draft[name] = target.value) });
  const choices = relations.map(({ name, labels }) => [name, relationTitle(labels)]);
  return h(
    "form",
    { onsubmit: errors.doing(submit) },
    card(
      "Cohorts",
      caption("Each keeps the design and the transforms of its own job. No two may share samples."),
      h(
        "ol",
        { class: "cohorts" },
        cohorts.map((own) =>
          h("li", {}, h("div", { class: "spread" }, own.shown, own.action), own.isMatrix && sizeField(draft, own)),
        ),
      ),
      cohorts.some(({ isMatrix }) => isMatrix) &&
        h(
          "small",
          { class: "note" },
          "Give the samples behind every z-matrix, or behind none. With them, the scores are taken for those of " +
            "correlations, and can be pooled with jobs of tables. Without them, the matrices weigh alike.",
        ),
    ),
    card(
      "Options",
      h(
        "div",
        { class: "columns" },
        field("Name", h("input", { ...of("name"), maxlength: LONGEST_NAME, placeholder: "Optional" })),
        field(
          "False discovery rate",
          h("input", { ...of("alpha"), type: "number", step: "any", min: 0, max: 1, required: true }),
          "Such as 0.05. The result can be read at other levels too.",
        ),
        choices.length > 1 && field("Tables", select([["", "The first job’s first two"], ...choices], of("relation"))),
      ),
      mapBox(draft, (read) => (reading = read)),
    ),
    errors.element,
    h("button", { class: "primary" }, run),
  );
}

/** @param {Draft} draft @param {Cohort} cohort */
const sizeField = ({ sizes }, { id, name }) =>
  field(
    `Samples behind ${name}`,
    h("input", {
      type: "number",
      min: 5,
      placeholder: "Unknown",
      value: sizes.get(id) ?? "",
      oninput: ({ target }) => void sizes.set(id, target.value),
    }),
  );

/** @param {Draft} draft @param {(read: Promise<void>) => void} onReading */
function mapBox(draft, onReading) {
  const picker = h("input", {
    type: "file",
    id: "feature-map",
    class: "unseen",
    "aria-label": "Feature map file",
    onchange({ target }) {
      if (target.files.length) take([...target.files]);
      target.value = ""; // So that the same file, once mended, can be chosen again.
    },
  });
  const remove = button("Remove", () => (show(null), picker.focus()), {
    class: "quiet",
    "aria-label": "Remove the feature map",
  });
  const [zone, state] = [h("label", { for: picker.id }), h("div", { "aria-live": "polite" })];

  /** @param {Draft["map"]} map */
  function show(map) {
    [draft.map, remove.hidden, zone.className] = [map, !map, map ? "zone filled" : "zone"];
    fill(
      zone,
      h("strong", {}, map?.source ?? "Drop a file, or choose one"),
      h("small", {}, map ? "Drop or choose another" : "Optional: a CSV file with the columns cohort, feature and name"),
    );
    fill(
      state,
      map && (map.fault ? errorNotice(map.fault) : h("p", { class: "size" }, counted(map.lines.length, "line"))),
    );
  }
  /** @param {File[]} files */
  const take = ([file]) =>
    onReading(
      readFeatureMap(file).then(
        (lines) => show({ source: file.name, lines }),
        (error) => show({ source: file.name, lines: [], fault: error.message }),
      ),
    );
  show(draft.map);
  return h(
    "div",
    { class: "slot compact more", role: "group", "aria-label": "Feature map", ...dropping(take) },
    h("div", { class: "spread" }, h("h3", {}, "Feature map"), remove),
    picker,
    zone,
    state,
    h(
      "small",
      {},
      "It overrules the matching by ids and names. Features that get one name are matched, and one with no name is " +
        "left out. A cohort is its name or its number above; left empty, it is any. Lines are counted from below " +
        "the headings.",
    ),
  );
}
