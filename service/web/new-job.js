// The form that starts an analysis.

import { postForm, request } from "./api.js";
import { columnsOf, designForm } from "./design.js";
import { announce, button, card, h, heading } from "./dom.js";
import { fileSlot } from "./file-slot.js";
import { furtherTables } from "./further-tables.js";
import { errorBox } from "./notices.js";
import { filesOf, previews } from "./previews.js";
import { isForReading, readingOptions } from "./reading-choices.js";
import { settingsForm } from "./settings.js";

const EXAMPLE_NAME = "Example: a simulated gut study";

export function newJobView() {
  const design = designForm();
  const settings = settingsForm({ onChange: read, omits: isForReading });
  const slot = (input, title, hint) => fileSlot({ input, title, hint, onChange: read });
  const microbes = slot("microbes", "Microbes", "CSV, Excel, BIOM, QIIME 2, MetaPhlAn…");
  const metabolites = slot("metabolites", "Metabolites",
    "CSV, Excel, or a vendor’s export as it is: Metabolon, Biocrates, MS-DIAL, MZmine…");
  const metadata = slot("metadata", "Metadata", "Optional: one row for each sample");
  const scores = slot("z", "z-scores", "Microbes in rows, metabolites in columns");
  const tables = [microbes, metabolites, metadata];
  const annotations = [
    slot("microbe_annotations", "Microbe annotations", "DADA2’s or QIIME 2’s taxonomy, by feature id"),
    slot("metabolite_annotations", "Metabolite annotations", "Compounds’ names or classes, by feature id"),
  ];
  const further = furtherTables(slot);
  let reading = new AbortController();

  const kind = (text, checked) => {
    const radio = h("input", { type: "radio", name: "kind", checked, onchange: () => (showKind(), read()) });
    return { radio, label: h("label", { class: "check" }, radio, text) };
  };
  const kinds = [kind("Tables of samples", true), kind("A matrix of z-scores", false)];
  const hasTables = () => kinds[0].radio.checked;
  const chosen = () => [...(hasTables() ? [...tables, ...further.slots] : [scores]), ...annotations].filter((each) => each.file);
  const tablesPane = h("div", { class: "columns" }, tables.map((each) => each.element));
  const scoresPane = h("div", {}, scores.element, h("p", { class: "hint" },
    "Scores cannot be permuted, so the stated rate holds only if they are independent. " +
    "Send the tables if you have them."));
  const annotationsPane = h("details", { class: "annotations" },
    h("summary", {}, "Add a taxonomy or a compound map (optional)"),
    h("div", { class: "columns" }, annotations.map((each) => each.element)));
  const designCard = card("Study design", design.element);
  const [errors, exampleErrors] = [errorBox(), errorBox()];
  const run = h("button", { class: "primary" }, "Run the analysis");
  const sending = h("span", { class: "hint", role: "status" });

  function showKind() {
    tablesPane.hidden = further.element.hidden = designCard.hidden = !hasTables();
    scoresPane.hidden = hasTables();
    settings.showFor(hasTables() ? "tables" : "scores");
    errors.clear();
  }

  /** A change to one file can change how the others are read, so all are read again. */
  async function read() {
    reading.abort();
    const { signal } = (reading = new AbortController());
    const slots = chosen();
    errors.clear();
    // One's own data must not be filed under the example's name.
    if (settings.name.value === EXAMPLE_NAME) settings.name.value = "";
    for (const each of slots) each.wait();
    const found = await previews(slots, settings.forReading(), signal);
    if (signal.aborted) return;
    for (const each of slots) each.show(found[each.input]);
    if (annotations.some((each) => found[each.input]?.problem)) annotationsPane.open = true;
    design.offer(columnsOf([...tables, ...further.slots].map((each) => each.inspection)));
  }

  async function loadExample() {
    exampleErrors.clear();
    kinds[0].radio.checked = true;
    showKind();
    try {
      const files = await Promise.all(tables.map(async ({ input }) =>
        new File([await (await request(`v1/example/${input}.csv`)).blob()], `${input}.csv`)));
      tables.forEach((each, k) => each.hold(files[k]));
    } catch (error) {
      return exampleErrors.show(error);
    }
    for (const each of [...annotations, ...further.slots]) each.hold(null); // They are of another study.
    await read();
    settings.name.value ||= EXAMPLE_NAME;
    announce("The example is loaded, and ready to run.");
    run.focus();
  }

  function formFields() {
    const needed = hasTables() ? [microbes, metabolites] : [scores];
    const lacking = needed.filter((each) => !each.file).map((each) => each.title.toLowerCase());
    if (lacking.length) throw new Error(`Choose a file of ${lacking.join(" and one of ")} first.`);
    const options = Object.assign(
      settings.options(),
      hasTables() && design.options(),
      readingOptions(chosen()),
    );
    return {
      name: settings.name.value.trim(),
      options: JSON.stringify(options),
      ...filesOf(chosen()),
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
      for (const each of chosen()) each.choices.ask(error);
      settings.ask(error);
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
      tablesPane, scoresPane, annotationsPane, further.element),
    designCard,
    card("Settings", settings.element),
    errors.element,
    h("div", { class: "actions" }, run, sending),
  );
}
