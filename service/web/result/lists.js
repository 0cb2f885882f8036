// Long lists, by page or a part at a time. The address says how far the reader has come.

import { address, bound, follow } from "../address.js";
import { button, field, fill, h } from "../dom.js";
import { counted, whole } from "../format.js";

/** A list that the service searches and pages. */
export class PagedList {
  /** @param {string} prefix Of its names in the address, since a view can have several lists. */
  constructor(prefix = "", size = 15) {
    this.pageName = `${prefix}page`;
    this.searchName = `${prefix}search`;
    this.size = size;
    /** To set with whatever changes the list. */
    this.firstPage = { [this.pageName]: null };
  }

  get offset() {
    return (address.count(this.pageName) - 1) * this.size;
  }

  get search() {
    return address.get(this.searchName)?.trim() || null;
  }

  /** @param {Scope} scope */
  searchField(scope, label = "Search") {
    const input = h("input", { type: "search", placeholder: "Part of a name or an id" });
    return field(label, bound(scope, this.searchName, input, this.firstPage));
  }

  /**
   * @param {number} offset @param {number} total @param {string} about Follows the count. @param {string} none
   * @param {[string, string?]} nouns
   */
  pager(offset, total, about, none, nouns = ["edge"]) {
    const { pageName, size } = this;
    const [page, last] = [offset / size + 1, Math.ceil(total / size)];
    /** Not `disabled`, which would drop the keyboard's focus on the last page. @param {string} text @param {number} by */
    function turn(text, by) {
      // From the address as it is then: a second press may come before the first one's answer.
      const target = () => Math.max(1, Math.min(address.count(pageName) + by, last));
      const isIdle = by < 0 ? page === 1 : page >= last;
      const press = () => void (isIdle || address.set({ [pageName]: target() > 1 ? target() : null }));
      return button(text, press, { name: text, "aria-disabled": String(isIdle) });
    }
    const shown =
      page > last ? `There is no page ${whole(page)}` : `${whole(offset + 1)}–${whole(Math.min(offset + size, total))}`;
    return h(
      "div",
      { class: "spread more" },
      h("span", { class: "hint", role: "status" }, total ? `${shown} of ${counted(total, ...nouns)}${about}` : none),
      h("div", { class: "actions" }, turn("Previous", -1), turn("Next", 1)),
    );
  }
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
