// The one way to load: a view shows that it is loading, fails with a retry, and never shows an outdated answer.

import { follow } from "./address.js";
import { Problem } from "./api.js";
import { fill, h } from "./dom.js";
import { failure } from "./notices.js";

// The pause lets typing or sliding end. A quick answer then takes the old one's place with no flash between.
const [PAUSE_MILLISECONDS, FADE_MILLISECONDS, OUTAGE_MILLISECONDS] = [120, 300, 2000];

/**
 * @template Asked, Got
 * @typedef {object} Need
 * @property {() => Asked} ask What the answer depends on. When that changes, it is fetched again.
 * @property {(asked: Asked, signal: AbortSignal) => Promise<Got>} get
 * @property {(answer: Got) => number | false} [again] Milliseconds until it is fetched anew, if it is still changing.
 * @property {number} [pause]
 */

/**
 * Tells `on` of each state. A failure comes with its retry, or with none if the asking goes on by itself.
 * @template Asked, Got @param {Scope} scope @param {Need<Asked, Got>} need
 * @param {{
 *   loading: () => void,
 *   answer: (answer: Got, own: Scope, asked: Asked) => void,
 *   failure: (error: Error, retry: (() => void) | null) => void,
 * }} on
 */
export function load(scope, { ask, get, again, pause = PAUSE_MILLISECONDS }, on) {
  /** @param {Asked} asked @param {Scope} own @param {number | false} wait */
  async function attempt(asked, own, wait) {
    on.loading();
    for (let [isFollowing, shown] = [false, ""]; wait !== false;) {
      await new Promise((resolve) => setTimeout(resolve, Number(wait)));
      try {
        own.signal.throwIfAborted();
        const answer = await get(asked, own.signal);
        own.signal.throwIfAborted();
        const text = again ? JSON.stringify(answer) : "new";
        if (text !== shown) on.answer(answer, own, asked);
        [isFollowing, shown, wait] = [true, text, again?.(answer) ?? false];
      } catch (error) {
        if (own.signal.aborted) return;
        if (!(error instanceof Problem)) reportError(error);
        const goesOn = isFollowing && error instanceof Problem && error.isPassing;
        on.failure(/** @type {Error} */ (error), goesOn ? null : () => attempt(asked, own, 0));
        [shown, wait] = ["", goesOn && OUTAGE_MILLISECONDS];
      }
    }
  }

  let wait = 0;
  follow(scope, ask, (asked, own) => {
    attempt(asked, own, wait);
    wait = pause;
  });
}

/**
 * An element that holds the drawn answer, or says that it is loading, or why it failed.
 * @template Asked, Got @param {Scope} scope @param {Need<Asked, Got>} need
 * @param {(answer: Got, own: Scope, asked: Asked) => Child} draw @param {() => Child} [cure] Shown with a failure.
 */
export function loaded(scope, need, draw, cure) {
  const element = h("div", { class: "loaded" });
  let [fading, wanted] = [0, "[data-first-focus]"];

  /** The keyboard's focus goes to the control of the same name, when there is one again. @param {Child} content */
  function show(content, isBusy = false) {
    clearTimeout(fading);
    const name = element.contains(document.activeElement) && document.activeElement?.getAttribute("name");
    if (name) wanted = `[name="${CSS.escape(name)}"]`;
    element.style.minHeight = isBusy ? `${element.offsetHeight}px` : "";
    fill(element, content).ariaBusy = String(isBusy);
    if (isBusy) return;
    const target = wanted && document.activeElement === document.body && element.querySelector(wanted);
    if (target instanceof HTMLElement) target.focus({ preventScroll: true });
    wanted = "";
  }

  load(scope, need, {
    loading() {
      const say = () => show(h("p", { class: "hint", role: "status" }, "Loading…"), true);
      if (!element.firstChild) say();
      else if (element.ariaBusy !== "true") [element.ariaBusy, fading] = ["true", setTimeout(say, FADE_MILLISECONDS)];
    },
    answer: (answer, own, asked) => show(draw(answer, own, asked)),
    failure: (error, retry) => show([failure(error, retry), cure?.()]),
  });
  return element;
}
