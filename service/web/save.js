// A link that saves one of the service's files, with or without an API key.

import { request, urlOf } from "./api.js";
import { announce, h } from "./dom.js";
import { currentKey } from "./key.js";

const KEEP_MILLISECONDS = 60_000;

export function saveLink(path, query, errors, ...content) {
  const name = path.split("/").at(-1);
  const link = h("a", { href: urlOf(path, query), download: name, class: "button" }, content);
  link.addEventListener("click", async (event) => {
    // Left to itself, the browser streams the file to disk; but it cannot send a key.
    if (!currentKey()) return;
    event.preventDefault();
    if (link.ariaBusy) return;
    link.ariaBusy = "true";
    errors.clear();
    announce(`Preparing ${name}.`);
    try {
      const response = await request(path, { query });
      const href = URL.createObjectURL(await response.blob());
      const given = /filename="(.+?)"/.exec(response.headers.get("Content-Disposition"));
      h("a", { href, download: given?.[1] ?? name }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEEP_MILLISECONDS);
    } catch (error) {
      errors.show(error);
    }
    link.ariaBusy = null;
  });
  return link;
}
