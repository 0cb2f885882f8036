// The API key: asked for in a dialog, and kept for this tab only.

const dialog = document.getElementById("key-dialog");
const input = dialog.querySelector("input");
const STORED_AS = "bisbm-api-key";
let key = null;
let asking = null;

// A browser that blocks storage throws; the key then lasts until the next reload.
try {
  key = sessionStorage.getItem(STORED_AS);
} catch {}

export const currentKey = () => key;

/** Resolves to whether a key was given. Requests that fail together share one dialog. */
export function askForKey(refusal = "") {
  asking ??= new Promise((resolve) => {
    dialog.querySelector(".refusal").textContent = refusal;
    dialog.returnValue = "";
    dialog.onclose = () => {
      asking = null;
      input.value = "";
      resolve(dialog.returnValue === "given");
    };
    dialog.showModal();
  });
  return asking;
}

dialog.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  key = input.value.trim();
  try {
    sessionStorage.setItem(STORED_AS, key);
  } catch {}
  dialog.close("given");
});
dialog.querySelector("[name=dismiss]").addEventListener("click", () => dialog.close(""));
