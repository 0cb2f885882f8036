// A menu of the design's columns. A choice stays, and is marked, while its column is not among those offered.

import { field, h, select } from "../dom.js";
import { counted } from "../format.js";
import { remarks, titleOf } from "./settings.js";

export const ABSENT = "not among the columns just now";

/** @typedef {Api["DesignColumn"]} Column */

/**
 * Nothing if there is nothing to choose and nothing is chosen.
 * @param {Form} form @param {string} name @param {{none: string, hint: string}} words @param {Column[]} offered
 * @param {string | undefined} chosen @param {(column: string) => unknown} valueOf @param {Child} more
 */
export function columnMenu(form, name, { none, hint }, offered, chosen, valueOf, more) {
  const own = form.field(name);
  if (!own || (!offered.length && chosen == null)) return null;
  const names = offered.map((column) => [column.name, column.name]);
  if (chosen != null && !offered.some((column) => column.name === chosen))
    names.push([chosen, `${chosen} (${ABSENT})`]);
  const menu = select([["", none], ...names], {
    id: `option-${name}`,
    value: chosen ?? "",
    disabled: Boolean(own.refused) && chosen == null,
    "aria-invalid": form.isFaulty(name) && "true",
    oninput: ({ target }) => form.choices.set({ [name]: target.value && valueOf(target.value) }),
  });
  return field(titleOf(own), menu, (chosen == null && own.refused) || hint, [more, remarks(form, name)]);
}

/** @param {Column | undefined} column */
export const lackingNote = (column) =>
  Boolean(column?.n_missing) &&
  h("small", {}, `Left out for lack of a value: ${counted(column?.n_missing ?? 0, "sample")}.`);
