// One input file: choosing or dropping it, and seeing how it is read.

import { postForm } from "./api.js";
import { button, fill, h, newId } from "./dom.js";
import { errorBox } from "./notices.js";
import { describeReading } from "./reading.js";
import { readingChoices } from "./reading-choices.js";

/** `sharedOptions` gives the form's options that bear on reading; `onChange` follows any change. */
export function fileSlot({ input, title, hint, sharedOptions = () => ({}), onChange }) {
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
  const choices = readingChoices(input, read);
  const element = h("div", { class: "slot", role: "group", "aria-label": title },
    h("div", { class: "spread" }, h("h3", {}, title), remove),
    picker, zone, report, errors.element, choices.element,
  );
  const slot = { input, title, element, choices, choose, read, file: null, inspection: null };
  let reading = new AbortController();

  function choose(file) {
    slot.file = file;
    picker.value = ""; // So that the same file, once mended, can be chosen again.
    choices.reset();
    return read();
  }

  function draw() {
    const { file } = slot;
    remove.hidden = choices.element.hidden = !file;
    zone.classList.toggle("filled", Boolean(file));
    if (file) fill(zone, h("strong", {}, file.name), h("small", {}, "Drop or choose another"));
    else fill(zone, h("strong", {}, "Drop a file, or choose one"), h("small", {}, hint));
  }

  async function read() {
    reading.abort();
    const { signal } = (reading = new AbortController());
    draw();
    errors.clear();
    fill(report, slot.file && h("p", { class: "hint" }, "Reading…"));
    let inspection = null;
    try {
      if (slot.file) {
        const options = JSON.stringify({ ...sharedOptions(), ...choices.options() });
        const fields = { input, options, file: slot.file };
        inspection = await postForm("v1/tables/inspect", fields, { signal });
      }
    } catch (error) {
      if (signal.aborted) return;
      errors.show(error);
      choices.ask(error);
    }
    slot.inspection = inspection;
    fill(report, inspection && describeReading(inspection));
    onChange();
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
