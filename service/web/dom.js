// Building elements. Strings only ever become text nodes, so no name can become markup.

/** An element. `on…` keys are listeners; the rest are attributes, left out if false or null. */
export const h = (tag, ...rest) => made(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) => made(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

function made(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replaces the children. Lists are flattened; false, null and undefined are skipped. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((c) => c !== false && c != null));
  return element;
}

let lastId = 0;
export const newId = () => `id${++lastId}`;

export const button = (text, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, text);

/** A menu of [value, text] pairs. */
export const select = (choices, attributes = {}) =>
  h("select", attributes, choices.map(([value, text]) => h("option", { value }, text)));

export const idList = () => h("textarea", { rows: 3, placeholder: "One id a line", spellcheck: "false" });
// Not split at commas, which chemical names hold.
export const idsOf = (list) => list.value.split("\n").map((id) => id.trim()).filter(Boolean);

/** From text such as 3 or 2-6. What is neither is left for the service to refuse. */
export function countOrRange({ value }) {
  const numbers = /^\s*(\d+)\s*(?:[-–,]\s*(\d+)\s*)?$/.exec(value)?.slice(1).filter(Boolean).map(Number) ?? [value];
  return numbers.length > 1 ? numbers : numbers[0];
}

export function field(label, control, hint) {
  control.id = newId();
  const help = hint && h("small", { id: newId() }, hint);
  if (help) control.setAttribute("aria-describedby", help.id);
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, help);
}

export function card(title, ...children) {
  const heading = h("h2", { id: newId() }, title);
  return h("section", { class: "card", "aria-labelledby": heading.id }, heading, children);
}

export const heading = (text) => h("h1", { tabindex: -1 }, text);

/** A table that scrolls sideways in a narrow window, by keyboard too. */
export const scrolling = (label, table) =>
  h("div", { class: "scrolling", role: "group", tabindex: 0, "aria-label": label }, table);

/** A row that is a link as a whole. The keyboard uses the link in it. */
export const linkedRow = (href, ...cells) =>
  h("tr", {
    class: "linked",
    onclick: ({ target }) => !target.closest("a") && getSelection().isCollapsed && (location.hash = href),
  }, cells);

/** Terms and their values; one with no value is left out. */
export const terms = (values) =>
  h("dl", {}, Object.entries(values).map(([term, text]) => (text ? [h("dt", {}, term), h("dd", {}, text)] : null)));

/** Calls `draw` with the element's width, and again when that changes. */
export function onWidth(element, signal, draw) {
  let width = 0;
  // Drawing changes the element's height, which an observer may not do in its own turn.
  const observer = new ResizeObserver(() => requestAnimationFrame(() => {
    if (element.clientWidth && element.clientWidth !== width) draw((width = element.clientWidth));
  }));
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
}

/** Says it to a screen reader. */
export function announce(text) {
  document.getElementById("announcer").textContent = text;
}

/** Calls `action` once the calls have paused. */
export function debounced(action, milliseconds = 200) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds);
  };
}
