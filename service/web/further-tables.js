// Further tables of the same samples, each under a name that the user gives it.

import { button, field, h } from "./dom.js";
import { capital } from "./format.js";
import { errorBox } from "./notices.js";

const NAME = /^[A-Za-z][\w-]{0,29}$/;

/** `slot(input, title, hint)` makes the box for one file. A box that is left empty is not sent. */
export function furtherTables(slot) {
  const slots = [];
  const name = h("input", { placeholder: "cytokines", form: "none", onkeydown: ({ key }) => key === "Enter" && add() });
  const boxes = h("div", { class: "columns" });
  const errors = errorBox();

  function add() {
    const given = name.value.trim();
    errors.clear();
    if (!NAME.test(given) || slots.some(({ input }) => input === `table.${given}`)) {
      return errors.show(new Error("Give it a new name of up to 30 letters, digits, _ or -, with a letter first."));
    }
    const added = [
      slot(`table.${given}`, capital(given), "Any format, with the same sample ids"),
      slot(`annotations.${given}`, `${capital(given)} annotations`, "Optional: names or classes, by feature id"),
    ];
    slots.push(...added);
    boxes.append(...added.map((each) => each.element));
    name.value = "";
    added[0].element.querySelector("input").focus();
  }

  const element = h("details", { class: "annotations" },
    h("summary", {}, "Add a further table, such as transcripts, cytokines or fungi (optional)"),
    boxes,
    h("div", { class: "actions adding" }, field("Name of the table", name), button("Add the table", add)),
    errors.element);
  return { element, slots };
}
