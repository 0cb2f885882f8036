// A result's screen: its overview, or the one view of it that the address names.

import { address, follow, jobLink, leading, linkBack } from "../address.js";
import { fill, h } from "../dom.js";
import { relationTitle } from "../format.js";
import { loaded } from "../loading.js";
import { matchingView } from "./cohorts/matching.js";
import { comparisonView } from "./comparison.js";
import { featureView } from "./feature.js";
import { levelBar } from "./level.js";
import { moduleView } from "./module.js";
import { overview } from "./overview.js";
import { pairView } from "./pair.js";
import { Result, voidNotice } from "./result.js";
import { courseView } from "./time/course.js";
import { overTimeView, timePointView } from "./time/over-time.js";

/** @typedef {(result: Result, scope: Scope) => Child} View */
/** By the last part of the address's path. @type {Record<string, View>} */
const NAMED = {
  pair: pairView,
  module: moduleView,
  feature: featureView,
  compare: comparisonView,
  matching: matchingView,
  time: overTimeView,
  at: timePointView,
  course: courseView,
};
const VIEWS = new Map(Object.entries(NAMED));

const viewNamed = () => address.path.split("/")[3] ?? "";

/** @param {Api["Job"]} job @param {Scope} scope */
export function resultScreen(job, scope) {
  /** @type {[Result | null, string | null]} */
  let [opened, alpha] = [null, null];
  return loaded(
    scope,
    {
      ask() {
        // An opened result knows the round levels. Any other is asked for with it.
        if (!opened?.level) alpha = address.get("alpha");
        return { relation: address.get("relation"), alpha };
      },
      get: (asked, signal) => ((opened = null), Result.open(job, asked, signal)),
      pause: 0,
    },
    (result, own) => views((opened = result), own),
    () =>
      Boolean(address.get("alpha") ?? address.get("relation")) &&
      h("a", { href: jobLink(job.id, "", { alpha: null, relation: null }) }, "Show the job as it was run"),
  );
}

/**
 * The overview is hidden and not dropped, so that Back finds it at once, and at the same place.
 * @param {Result} result @param {Scope} scope
 */
function views(result, scope) {
  const [home, detail] = [h("div"), h("div")];
  const isHome = () => !VIEWS.has(viewNamed()) && viewNamed() !== "rerun";
  const whileHome = new EventTarget();
  const left = { top: 0, focus: /** @type {Element | null} */ (null) };

  addEventListener("scroll", () => isHome() && !home.hidden && (left.top = scrollY), { signal: scope.signal });
  follow(
    scope,
    () => [isHome(), String(address.query)],
    () => {
      if (isHome()) {
        if (!home.firstChild) fill(home, overview(result, { source: whileHome, signal: scope.signal }));
        whileHome.dispatchEvent(new Event("change"));
      } else if (!home.hidden) left.focus = document.activeElement;
    },
  );

  follow(
    scope,
    () => isHome() || address.visit,
    (_, own) => {
      const [view, { top }] = [VIEWS.get(viewNamed()), left];
      home.hidden = !isHome();
      // A hidden link keeps the focus until the next frame, and the view's answer can come sooner.
      if (home.hidden && left.focus instanceof HTMLElement && home.contains(left.focus)) left.focus.blur();
      fill(
        detail,
        view && [
          h(
            "p",
            { class: "back" },
            leading(own, () => linkBack(result.job.id), h("a", {}, "← The whole result")),
            result.summary.relation && ` · ${relationTitle(result.summary.labels)}`,
          ),
          voidNotice(result, own),
          // The matching is the same at every level.
          view !== matchingView && levelBar(result, own),
          view(result, own),
        ],
      );
      if (isHome() && left.focus instanceof HTMLElement) left.focus.focus({ preventScroll: true });
      scrollTo(0, isHome() ? top : 0);
    },
  );
  return [home, detail];
}
