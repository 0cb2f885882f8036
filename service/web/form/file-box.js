// The box of one file: how it is read, what is wrong with it, and the options that change that.

import { button, h } from "../dom.js";
import { inputTitle } from "../format.js";
import { errorNotice, warningList } from "../notices.js";
import { fold } from "./patch.js";
import { describeReading } from "./reading.js";
import { controls, faultText, titleOf, toReveal, wordsOf } from "./settings.js";

/**
 * The attributes of an element that takes dropped files.
 * @param {(files: File[]) => void} take @returns {Attributes}
 */
export const dropping = (take) => ({
  ondragover: ({ currentTarget }) => void (currentTarget.dataset.over = ""),
  ondragleave: ({ currentTarget }) => void delete currentTarget.dataset.over,
  ondrop({ dataTransfer: { files }, currentTarget }) {
    delete currentTarget.dataset.over;
    if (files.length) take([...files]);
  },
});

/** @param {Form} form @param {string} input */
export function readingOptions(form, input, summary = "Change how it is read") {
  const fields = form.fields.filter((own) => own.input === input);
  // What the box itself offers or has taken is in sight already.
  const inSight = [
    ...form.choices.takenFor(input).flatMap(({ options }) => Object.keys(options)),
    ...form.faultsAt(`box ${input}`).flatMap(({ option, choices }) => (choices?.length ? `${option}!` : [])),
  ];
  const reveals = toReveal(form, fields).filter((own) => !inSight.includes(own));
  // Enter here means "read it so", not "run the analysis".
  const onkeydown = (/** @type {KeyboardEvent} */ { key, target }) =>
    !(key === "Enter" && target instanceof HTMLInputElement);
  return fields.length > 0 && h("div", { class: "choices", onkeydown }, fold(summary, reveals, controls(form, fields)));
}

/**
 * The values that would settle a fault.
 * @param {Form} form @param {string} input @param {import("./state.js").Fault} fault
 */
function cures(form, input, { option, choices }) {
  const own = form.field(option);
  if (!own || !choices?.length || !["text", "choice"].includes(own.takes)) return null;
  /** @param {string} value */
  const take = (value) =>
    form.choices.take(input, { about: `${titleOf(own)}: ${wordsOf(own, value)}.`, options: { [own.name]: value } });
  return h(
    "div",
    { class: "actions offers", role: "group", "aria-label": `Choices for “${titleOf(own)}”` },
    choices.filter(Boolean).map((value) => button(wordsOf(own, value), () => take(value), { "data-key": value })),
  );
}

/** @param {Form} form @param {import("./choices.js").Taken} taken */
const undoable = (form, { about, before }) =>
  h(
    "p",
    { class: "spread taken", "data-key": about },
    h("span", {}, h("strong", {}, "You chose: "), about),
    button("Undo", () => form.choices.set(before), { class: "quiet", "aria-label": `Undo: ${about}` }),
  );

/**
 * @param {Form} form @param {string} input @param {Child} file @param {Child} [action] @param {Attributes} attributes
 */
export function box(form, input, file, action, attributes = {}) {
  const held = form.choices.fileOf(input);
  const isRead = Boolean(held) && form.choices.fileOf(input, form.previewed) === held;
  const inspection = isRead && form.preview?.inputs.find((own) => own.input === input);
  const title = inputTitle(input);
  return h(
    "div",
    { class: "slot", role: "group", "aria-label": title, "data-key": input, ...attributes },
    h("div", { class: "spread" }, h("h3", {}, title), action),
    file,
    h(
      "div",
      { class: "reading", "aria-live": "polite", "aria-busy": String(form.waiting.size > 0) },
      inspection
        ? describeReading(inspection, (way) => form.choices.take(input, way))
        : held && form.waiting.size > 0 && h("p", { class: "hint" }, "Reading…"),
    ),
    isRead && warningList(form.preview?.warnings.filter((own) => own.input === input) ?? []),
    form.faultsAt(`box ${input}`).map((fault) => [errorNotice(faultText(form, fault)), cures(form, input, fault)]),
    held && form.choices.takenFor(input).map((own) => undoable(form, own)),
    held && readingOptions(form, input),
  );
}
