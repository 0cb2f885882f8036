// The form that starts an analysis.

import { postForm, request } from "./api.js";
import { designForm } from "./design.js";
import { announce, button, card, h, heading } from "./dom.js";
import { fileSlot } from "./file-slot.js";
import { errorBox } from "./notices.js";
import { settingsForm } from "./settings.js";

const EXAMPLE_NAME = "Example: a simulated gut study";

export function newJobView() {
  const design = designForm();
  const settings = settingsForm(() => [microbes, metabolites].forEach((slot) => slot.read()));
  const slot = (input, title, hint, sharedOptions) =>
    fileSlot({ input, title, hint, sharedOptions, onChange: offerColumns });
  const microbes = slot("microbes", "Microbes", "CSV, Excel, BIOM, QIIME 2, MetaPhlAn…", settings.filter);
  const metabolites = slot("metabolites", "Metabolites", "CSV, Excel, MZmine, MetaboLights…", settings.filter);
  const metadata = slot("metadata", "Metadata", "Optional: one row for each sample");
  const scores = slot("z", "z-scores", "Microbes in rows, metabolites in columns");
  const tables = [microbes, metabolites, metadata];

  const kind = (text, checked) => {
    const radio = h("input", { type: "radio", name: "kind", checked, onchange: showKind });
    return { radio, label: h("label", { class: "check" }, radio, text) };
  };
  const kinds = [kind("Tables of samples", true), kind("A matrix of z-scores", false)];
  const hasTables = () => kinds[0].radio.checked;
  const tablesPane = h("div", { class: "columns" }, tables.map((each) => each.element));
  const scoresPane = h("div", {}, scores.element, h("p", { class: "hint" },
    "Scores cannot be permuted, so the stated rate holds only if they are independent. " +
    "Send the tables if you have them."));
  const designCard = card("Study design", design.element);
  const [errors, exampleErrors] = [errorBox(), errorBox()];
  const run = h("button", { class: "primary" }, "Run the analysis");
  const sending = h("span", { class: "hint", role: "status" });

  function showKind() {
    tablesPane.hidden = designCard.hidden = !hasTables();
    scoresPane.hidden = hasTables();
    settings.showFor(hasTables());
    errors.clear();
  }

  /** Where files share a column's name, the metadata's is the one that a job uses. */
  function offerColumns() {
    const all = [metadata, microbes, metabolites].flatMap((s) => s.inspection?.metadata_columns ?? []);
    design.offer(all.filter((column, k) => all.findIndex((c) => c.name === column.name) === k));
    errors.clear();
    // One's own data must not be filed under the example's name.
    if (settings.name.value === EXAMPLE_NAME) settings.name.value = "";
  }

  async function loadExample() {
    exampleErrors.clear();
    kinds[0].radio.checked = true;
    showKind();
    try {
      await Promise.all(tables.map(async (each) => {
        const name = `${each.input}.csv`;
        await each.choose(new File([await (await request(`v1/example/${name}`)).blob()], name));
      }));
    } catch (error) {
      return exampleErrors.show(error);
    }
    settings.name.value ||= EXAMPLE_NAME;
    announce("The example is loaded, and ready to run.");
    run.focus();
  }

  function formFields() {
    const needed = hasTables() ? [microbes, metabolites] : [scores];
    const lacking = needed.filter((each) => !each.file).map((each) => each.title.toLowerCase());
    if (lacking.length) throw new Error(`Choose a file of ${lacking.join(" and one of ")} first.`);
    const sent = (hasTables() ? tables : [scores]).filter((each) => each.file);
    const options = Object.assign(
      settings.options(hasTables()),
      hasTables() && design.options(),
      ...sent.map((each) => each.choices.options()),
    );
    return {
      name: settings.name.value.trim(),
      options: JSON.stringify(options),
      ...Object.fromEntries(sent.map((each) => [each.input, each.file])),
    };
  }

  async function submit(event) {
    event.preventDefault();
    if (sending.textContent) return;
    errors.clear();
    sending.textContent = "Sending the files…";
    try {
      location.hash = `#/jobs/${(await postForm("v1/jobs/upload", formFields())).id}`;
    } catch (error) {
      errors.show(error);
      for (const each of [...tables, scores]) each.choices.ask(error);
      errors.element.focus();
    }
    sending.textContent = "";
  }

  showKind();
  return h("form", { onsubmit: submit },
    h("div", { class: "title spread" },
      h("div", {},
        heading("Which microbes go with which metabolites?"),
        h("p", { class: "hint" },
          "Find the associated pairs, and the modules they form, at a stated false discovery rate.")),
      button("Try the example", loadExample)),
    exampleErrors.element,
    card("Files",
      h("div", { class: "actions kinds", role: "radiogroup", "aria-label": "Kind of input" },
        kinds.map((each) => each.label)),
      tablesPane, scoresPane),
    designCard,
    card("Settings", settings.element),
    errors.element,
    h("div", { class: "actions" }, run, sending),
  );
}
