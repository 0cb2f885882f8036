// One input file: choosing or dropping it, and seeing how it is read.

import { button, fill, h, newId } from "./dom.js";
import { errorBox } from "./notices.js";
import { describeReading } from "./reading.js";
import { readingChoices } from "./reading-choices.js";

/** `onChange` follows a change of the file, or of how it is to be read. */
export function fileSlot({ input, title, hint, onChange }) {
  const picker = h("input", {
    type: "file", id: newId(), class: "unseen", "aria-label": `${title} file`,
    onchange: () => picker.files.length && choose(picker.files[0]),
  });
  const zone = h("label", { class: "zone", for: picker.id });
  const remove = button("Remove", () => (choose(null), picker.focus()), {
    class: "quiet", "aria-label": `Remove the ${title.toLowerCase()} file`,
  });
  const report = h("div", { "aria-live": "polite" });
  const errors = errorBox();
  const choices = readingChoices(input, onChange);
  const element = h("div", { class: "slot", role: "group", "aria-label": title },
    h("div", { class: "spread" }, h("h3", {}, title), remove),
    picker, zone, report, errors.element, choices.element,
  );
  const slot = { input, title, element, choices, hold, wait, show, file: null, inspection: null };

  function hold(file) {
    slot.file = file;
    picker.value = ""; // So that the same file, once mended, can be chosen again.
    choices.reset();
    draw();
    show();
  }

  function choose(file) {
    hold(file);
    onChange();
  }

  function draw() {
    const { file } = slot;
    remove.hidden = choices.element.hidden = !file;
    zone.classList.toggle("filled", Boolean(file));
    if (file) fill(zone, h("strong", {}, file.name), h("small", {}, "Drop or choose another"));
    else fill(zone, h("strong", {}, "Drop a file, or choose one"), h("small", {}, hint));
  }

  /** The last preview stays, dimmed, so that the form does not jump at each change. */
  function wait() {
    errors.clear();
    if (slot.inspection) report.ariaBusy = "true";
    else fill(report, h("p", { class: "hint" }, "Reading…"));
  }

  function show({ inspection = null, problem } = {}) {
    slot.inspection = inspection;
    report.ariaBusy = null;
    fill(report, inspection && describeReading(inspection));
    if (!problem) return errors.clear();
    errors.show(problem);
    choices.ask(problem);
  }

  element.addEventListener("dragover", () => zone.classList.add("over"));
  element.addEventListener("dragleave", () => zone.classList.remove("over"));
  element.addEventListener("drop", ({ dataTransfer: { files } }) => {
    zone.classList.remove("over");
    if (files.length === 1) choose(files[0]);
    else if (files.length) errors.show(new Error("Drop one file on each box."));
  });
  draw();
  return slot;
}
