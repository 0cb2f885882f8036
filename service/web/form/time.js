// The column that says when samples were taken, and the time points that are made of it or of a series.

import { field, h, linesOf, select } from "../dom.js";
import { counted } from "../format.js";
import { columnMenu, lackingNote } from "./column-menu.js";
import { fold } from "./patch.js";
import { remarks, toReveal } from "./settings.js";

const NAME = "time_points";

/** @param {Form} form @param {Api["DesignColumn"][]} columns */
export function time(form, columns) {
  const chosen = form.choices.options.get("time");
  const words = { none: "No: all samples together", hint: "Finds the modules and pairs that change between times." };
  const offered = columns.filter((own) => own.marks_time);
  return columnMenu(
    form,
    "time",
    words,
    [true, false].flatMap((isLikely) => offered.filter((own) => own.looks_like_time === isLikely)),
    chosen,
    String,
    [
      lackingNote(columns.find(({ name }) => name === chosen)),
      (chosen || form.choices.options.has(NAME)) &&
        timePoints(form, "Choose the time points", [
          windows(form),
          listing(form, "Or the time points, in order", "With many values, each sample goes to the nearest."),
        ]),
    ],
  );
}

/** @param {Form} form */
export const seriesOrder = (form) =>
  timePoints(form, "Set the order of the times", listing(form, "The times, in order", "Numbers and dates need none."));

/** @param {Form} form @param {string} summary @param {Child} controls */
function timePoints(form, summary, controls) {
  const own = form.field(NAME);
  return own && fold(summary, toReveal(form, [own]), controls, remarks(form, NAME));
}

/** A control apart from the list, so that a time point "4" is never taken for four windows. @param {Form} form */
function windows(form) {
  const value = form.choices.options.get(NAME);
  const counts = Array.from({ length: form.field(NAME)?.maximum ?? 0 }, (_, k) => k + 1);
  const menu = select(
    [["", Array.isArray(value) ? "As listed" : "Automatic"], ...counts.map((n) => [n, counted(n, "window")])],
    {
      id: "option-time_points-windows",
      value: typeof value === "number" ? String(value) : "",
      oninput: ({ target }) => form.choices.set({ [NAME]: target.value && Number(target.value) }),
    },
  );
  return field("Number of windows", menu, "They get about as many samples each.");
}

/** @param {Form} form @param {string} label @param {string} hint */
function listing(form, label, hint) {
  const value = form.choices.options.get(NAME);
  const box = h("textarea", {
    id: "option-time_points",
    rows: 4,
    placeholder: "One a line",
    spellcheck: "false",
    "aria-invalid": form.isFaulty(NAME) && "true",
    value: Array.isArray(value) ? value.join("\n") : "",
    oninput: ({ target }) => form.choices.set({ [NAME]: linesOf(target.value) }),
  });
  return field(label, box, [hint, " ", h("code", {}, NAME)]);
}
