// Shows the screen that the address names: #/, #/jobs, #/jobs/combine?…, #/jobs/ID?alpha=0.1 or #/jobs/ID/pair?….

import { address, follow } from "./address.js";
import { get } from "./api.js";
import { combineScreen } from "./combine/screen.js";
import { fill } from "./dom.js";
import { newJobScreen } from "./form/new-job.js";
import { jobScreen } from "./jobs/job.js";
import { jobListScreen } from "./jobs/job-list.js";
import { askForKey, currentKey, keys } from "./key.js";

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const keyButton = /** @type {HTMLElement} */ (document.getElementById("change-key"));

function screenNamed() {
  const [, section, id] = address.path.split("/");
  // With another key, all is asked for again: what failed may now work, and what was shown may not be this key's.
  // The form stays, and asks again by itself, since it may be in the middle of sending.
  const isForm = section !== "jobs";
  return { isForm, id, sent: address.get("sent"), key: !isForm && currentKey() };
}

/** @param {string | undefined} id @param {Scope} scope */
const jobsScreen = (id, scope) =>
  !id ? jobListScreen(scope) : id === "combine" ? combineScreen(scope) : jobScreen(id, scope);

// A file dropped beside its box would otherwise replace the page.
for (const name of /** @type {const} */ (["dragover", "drop"])) {
  addEventListener(name, (event) => {
    if (event.dataTransfer?.types.includes("Files")) event.preventDefault();
  });
}
history.scrollRestoration = "manual";
keyButton.addEventListener("click", askForKey);
keys.addEventListener("change", () => address.set({}));

// If this fails, the first call that the user makes says why, or asks for the key.
const info = await get("/service-info").catch(() => null);
keyButton.hidden = info?.key_required === false;
if (info?.key_required && !currentKey()) await askForKey();

follow({ source: address, signal: new AbortController().signal }, screenNamed, ({ isForm, id, sent }, scope) => {
  document.title = isForm ? "bisbm" : "Jobs · bisbm";
  fill(main, isForm ? newJobScreen(sent, scope.signal) : jobsScreen(id, scope));
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = link.getAttribute("href") === (isForm ? "#/" : "#/jobs") ? "page" : null;
  }
  scrollTo(0, 0);
  if (address.visit > 1) main.querySelector("h1")?.focus({ preventScroll: true });
});
