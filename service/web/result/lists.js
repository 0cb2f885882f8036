// Long lists, by page or a part at a time. The address says how far the reader has come.

import { address, follow } from "../address.js";
import { button, fill, h } from "../dom.js";
import { counted, whole } from "../format.js";

export const PAGE_SIZE = 15;

export const pageOffset = () => (address.count("page") - 1) * PAGE_SIZE;

/** @param {number} offset @param {number} total @param {string} about Follows the count. @param {string} none */
export function pager(offset, total, about, none, noun = "edge") {
  const [page, last] = [offset / PAGE_SIZE + 1, Math.ceil(total / PAGE_SIZE)];
  /** Not `disabled`, which would drop the keyboard's focus on the last page. @param {string} text @param {number} by */
  function turn(text, by) {
    // From the address as it is then: a second press may come before the first one's answer.
    const target = () => Math.max(1, Math.min(address.count("page") + by, last));
    const isIdle = by < 0 ? page === 1 : page >= last;
    const press = () => void (isIdle || address.set({ page: target() > 1 ? target() : null }));
    return button(text, press, { name: text, "aria-disabled": String(isIdle) });
  }
  const shown =
    page > last
      ? `There is no page ${whole(page)}`
      : `${whole(offset + 1)}–${whole(Math.min(offset + PAGE_SIZE, total))}`;
  return h(
    "div",
    { class: "spread more" },
    h("span", { class: "hint", role: "status" }, total ? `${shown} of ${counted(total, noun)}${about}` : none),
    h("div", { class: "actions" }, turn("Previous", -1), turn("Next", 1)),
  );
}

/**
 * Fills `list` with the first items, and gives the button that shows more.
 * @template Item @param {Scope} scope @param {string} name Of the count, in the address.
 * @param {{list: HTMLElement, items: Item[], first: number, step: number, draw: (item: Item) => Child}} parts
 */
export function showingMore(scope, name, { list, items, first, step, draw }) {
  const more = button(
    "",
    () => {
      const shown = list.children.length;
      address.set({ [name]: shown + step });
      /** @type {HTMLElement | null} */ (list.children[shown].querySelector("a, button"))?.focus();
    },
    { class: "more" },
  );
  follow(
    scope,
    () => address.count(name, first),
    (count) => {
      fill(list, items.slice(0, count).map(draw));
      fill(more, `Show ${whole(Math.min(items.length - count, step))} more`).hidden = items.length <= count;
    },
  );
  return more;
}
