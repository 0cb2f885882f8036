// The API key: asked for in a dialog, tried before it is taken, and kept for this tab only.

const STORED_AS = "bisbm-api-key";
const TRIAL = new URL("../v1/jobs?page_size=1", import.meta.url);
const dialog = /** @type {HTMLDialogElement} */ (document.getElementById("key-dialog"));
const [input, refusal, forget, dismiss] = /** @type {HTMLInputElement[]} */ (
  ["input", ".refusal", "[name=forget]", "[name=dismiss]"].map((selector) => dialog.querySelector(selector))
);

/** @type {Promise<boolean> | null} */
let asking = null;
let key = inStorage((storage) => storage.getItem(STORED_AS)) ?? null;

/** Has the event "change" when a key is taken or forgotten. */
export const keys = new EventTarget();
export const currentKey = () => key;
/** @param {string | null} own @returns {Record<string, string>} */
export const headersWith = (own) => (own ? { Authorization: `Bearer ${own}` } : {});

/** Resolves to whether a key was given. Requests that fail together share one dialog. */
export function askForKey() {
  asking ??= new Promise((resolve) => {
    [refusal.textContent, dialog.returnValue, forget.hidden] = ["", "", !key];
    dialog.onclose = () => {
      [asking, input.value] = [null, ""];
      resolve(dialog.returnValue === "given");
    };
    dialog.showModal();
  });
  return asking;
}

/** @template Value @param {(storage: Storage) => Value} use */
function inStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // The browser blocks storage, so the key lasts until the next reload.
  }
}

/** @param {string | null} given */
function take(given) {
  key = given;
  inStorage((storage) => (given ? storage.setItem(STORED_AS, given) : storage.removeItem(STORED_AS)));
  dialog.close(given ? "given" : "");
  keys.dispatchEvent(new Event("change"));
}

dialog.addEventListener("submit", async (event) => {
  event.preventDefault();
  const given = input.value.trim();
  refusal.textContent = "";
  const answer = await fetch(TRIAL, { headers: headersWith(given) }).catch(() => null);
  if (!dialog.open) return;
  if (answer?.ok) return take(given);
  const why =
    answer?.status === 401
      ? "That key is not known here. Paste the key alone, without its name."
      : "The service did not answer, so that key could not be tried.";
  refusal.textContent = why + (key ? " Your earlier key is kept." : "");
});
forget.addEventListener("click", () => take(null));
dismiss.addEventListener("click", () => dialog.close(""));
