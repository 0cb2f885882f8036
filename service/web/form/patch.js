// Draws anew without replacing what is there, so that a control keeps its focus, its caret and a click under way.

import { h, nodesOf, PROPERTIES } from "../dom.js";

/**
 * Makes the children like these. A listener must not refer to an element that was made with it, which may be unused.
 * @param {Element} element @param {Child[]} children
 */
export function patch(element, ...children) {
  const [old, wanted] = [keyed([...element.childNodes]), keyed(nodesOf(children))];
  for (const [key, node] of old) if (!wanted.has(key)) element.removeChild(node);
  let next = element.firstChild;
  for (const [key, fresh] of wanted) {
    const node = old.get(key) ?? fresh;
    if (node !== fresh) update(node, fresh);
    if (node === next) next = node.nextSibling;
    else element.insertBefore(node, next);
  }
}

/**
 * The reader opens and closes it. It also opens whenever `reveals` names something new in it that must be seen.
 * @param {string} summary @param {string[]} reveals @param {Child[]} children
 */
export const fold = (summary, reveals, ...children) =>
  h(
    "details",
    { "data-key": summary, "data-reveals": reveals.join(" "), open: reveals.length > 0 },
    h("summary", {}, summary),
    children,
  );

/** Nodes match by their tag, class and `data-key`, and then in order. @param {Node[]} nodes */
function keyed(nodes) {
  const counts = new Map();
  return new Map(
    nodes.map((node) => {
      const kind = node instanceof HTMLElement ? `${node.tagName} ${node.className} ${node.dataset.key}` : "text";
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
      return [`${kind} ${counts.get(kind)}`, node];
    }),
  );
}

/** @param {Node} kept @param {Node} fresh */
function update(kept, fresh) {
  if (!(kept instanceof HTMLElement && fresh instanceof HTMLElement)) {
    if (kept.nodeValue !== fresh.nodeValue) kept.nodeValue = fresh.nodeValue;
    return;
  }
  const known = kept.dataset.reveals?.split(" ") ?? [];
  const revealsMore = fresh.dataset.reveals?.split(" ").some((name) => name && !known.includes(name));
  for (const name of new Set([...kept.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (value === kept.getAttribute(name) || (name === "open" && !revealsMore)) continue;
    if (value === null) kept.removeAttribute(name);
    else kept.setAttribute(name, value);
  }
  patch(kept, [...fresh.childNodes]);
  // Text that is being typed, such as "0.", is ahead of its value.
  const isTyping = kept === document.activeElement && kept.matches("textarea, input:not([type])");
  for (const [name, value] of Object.entries(PROPERTIES.get(fresh) ?? {})) {
    if (!(name === "value" && isTyping) && Reflect.get(kept, name) !== value) Reflect.set(kept, name, value);
  }
}
