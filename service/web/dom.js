// Building elements. Strings only ever become text nodes, so no name can become markup.

/** What each element was given as properties, for `patch`. @type {WeakMap<Node, Attributes>} */
export const PROPERTIES = new WeakMap();

/**
 * An element. `on…`, `value` and `checked` are properties; the rest are attributes, left out if false or null.
 * @template {keyof HTMLElementTagNameMap} Tag @param {Tag} tag @param {Attributes} attributes @param {Child[]} children
 */
export const h = (tag, attributes = {}, ...children) => made(document.createElement(tag), attributes, children);
/** @param {string} tag @param {Attributes} attributes @param {Child[]} children */
export const svg = (tag, attributes = {}, ...children) =>
  made(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * @template {Element} Made @param {Made} element @param {Attributes} attributes @param {Child} children
 * @returns {Made}
 */
function made(element, attributes, children) {
  /** @type {Attributes} */
  const properties = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (/^(on.*|value|checked)$/.test(name)) properties[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : String(value));
  }
  PROPERTIES.set(element, properties);
  return Object.assign(fill(element, children), /** @type {object} */ (properties));
}

/** Lists are flattened; false, null and undefined are skipped. @param {Child} child @returns {Node[]} */
export function nodesOf(child) {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  return child instanceof Node ? [child] : child === false || child == null ? [] : [new Text(String(child))];
}

/** Replaces the children. @template {Element} Parent @param {Parent} element @param {Child[]} children */
export function fill(element, ...children) {
  const nodes = nodesOf(children);
  // To put the same nodes back would lose the focus, and a click that is under way.
  const areThere = nodes.length === element.childNodes.length && nodes.every((own, k) => own === element.childNodes[k]);
  if (!areThere) element.replaceChildren(...nodes);
  return element;
}

let lastId = 0;

/** @param {Child} text @param {(event: any) => unknown} onclick @param {Attributes} attributes */
export const button = (text, onclick, attributes = {}) => h("button", { type: "button", onclick, ...attributes }, text);

/** A menu of [value, text] pairs. @param {(string | number)[][]} choices @param {Attributes} attributes */
export const select = (choices, attributes = {}) =>
  h(
    "select",
    attributes,
    choices.map(([value, text]) => h("option", { value }, text)),
  );

/** Not split at commas, which chemical names hold. @param {string} text */
export const linesOf = (text) =>
  text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);

/** @param {string} label @param {HTMLElement} control @param {Child} [hint] @param {Child} [after] */
export function field(label, control, hint, after) {
  control.id ||= `id${++lastId}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return h(
    "div",
    { class: "field", "data-key": control.id },
    h("label", { for: control.id }, label),
    control,
    hint && h("small", { id: `${control.id}-hint` }, hint),
    after,
  );
}

/** @param {string} title @param {Child[]} children */
export const card = (title, ...children) =>
  h("section", { class: "card", "aria-label": title, "data-key": title }, h("h2", { tabindex: -1 }, title), children);

/** For a button, since the address's fragment names the view. @param {HTMLElement} target A card. */
export function goTo(target) {
  target.scrollIntoView();
  target.querySelector("h2")?.focus({ preventScroll: true });
}

/** @param {string} text */
export const heading = (text) => h("h1", { tabindex: -1 }, text);
/** The heading of a view within a job. @param {Child[]} text */
export const subject = (...text) => h("h2", { class: "subject", tabindex: -1, "data-first-focus": true }, text);
/** @param {Child[]} text */
export const caption = (...text) => h("p", { class: "hint caption" }, text);

/** A cell that holds a number, or its heading. @param {"td" | "th"} tag @param {Child} text */
export const number = (tag, text) => h(tag, { class: "number" }, text);

/** A table of names and then numbers. @param {string[]} headings @param {HTMLElement} body */
export const tableOf = ([first, ...others], body, attributes = {}) =>
  h(
    "table",
    attributes,
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        h("th", {}, first),
        others.map((text) => number("th", text)),
      ),
    ),
    body,
  );

/** A table that scrolls sideways in a narrow window, by keyboard too. @param {string} label @param {Child} table */
export const scrolling = (label, table) =>
  h("div", { class: "scrolling", role: "group", tabindex: 0, "aria-label": label }, table);

/** A row that is a link as a whole. It follows its data's first link, which the keyboard uses. @param {Child[]} cells */
export const linkedRow = (...cells) =>
  h(
    "tr",
    {
      class: "linked",
      onclick: ({ target, currentTarget }) =>
        void (
          !target.closest("a, label") &&
          getSelection()?.isCollapsed &&
          currentTarget.querySelector("td a").click()
        ),
    },
    cells,
  );

/** Terms and their values; one with no value is left out. @param {Record<string, Child>} values */
export const terms = (values) =>
  h(
    "dl",
    {},
    Object.entries(values).map(([term, text]) => (text ? [h("dt", {}, term), h("dd", {}, text)] : null)),
  );

/**
 * Calls `draw` when the element gets a width, and when that changes.
 * @param {Element} element @param {AbortSignal} signal @param {() => void} draw
 */
export function onWidth(element, signal, draw) {
  let width = 0;
  // Drawing changes the element's height, which an observer may not do in its own turn.
  const observer = new ResizeObserver(() =>
    requestAnimationFrame(() => {
      if (!element.clientWidth || element.clientWidth === width) return;
      width = element.clientWidth;
      draw();
    }),
  );
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
}

/** Says it to a screen reader. @param {string} text */
export function announce(text) {
  fill(/** @type {HTMLElement} */ (document.getElementById("announcer")), text);
}
