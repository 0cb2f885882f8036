// The jobs that are ticked to be combined. The address has them, so they outlast a page of the list.

import { address, follow, hrefOf, leading } from "../address.js";
import { button, fill, h } from "../dom.js";
import { counted, jobTitle } from "../format.js";

export const [FEWEST_COHORTS, MOST_COHORTS] = [2, 50];

/** Their ids, in the order in which they were ticked. */
export const ticked = () => [...new Set(address.query.getAll("cohort"))];

/** @param {string} id @param {boolean} isTicked */
export const tick = (id, isTicked) =>
  address.set({ cohort: [...ticked().filter((own) => own !== id), ...(isTicked ? [id] : [])] });

/** Keeps the ticks. @param {string} path @param {Query} query */
export const withTicks = (path, query = {}) => hrefOf(path, { ...query, cohort: ticked() });

/** Only for a job that can be a cohort. @param {Api["Job"]} job @param {Scope} scope */
export function tickBox(job, scope) {
  if (job.status !== "succeeded" || job.kind === "combined") return null;
  const box = h("input", {
    type: "checkbox",
    name: `tick ${job.id}`,
    "aria-label": `Combine ${jobTitle(job)}`,
    onchange: ({ target }) => tick(job.id, target.checked),
  });
  follow(
    scope,
    () => ticked().includes(job.id),
    (isTicked) => (box.checked = isTicked),
  );
  return h("label", {}, box);
}

/** Why so many cannot be combined, if they cannot. @param {number} n */
export const countFault = (n) =>
  n < FEWEST_COHORTS
    ? `Tick ${FEWEST_COHORTS} to ${MOST_COHORTS} finished jobs, each of its own cohort, to see which links replicate.`
    : n > MOST_COHORTS && `At most ${MOST_COHORTS} can be combined: untick ${n - MOST_COHORTS}.`;

/** @param {Scope} scope */
export function tickBar(scope) {
  const told = h("span", { role: "status" });
  const combine = leading(scope, () => withTicks("/jobs/combine"), h("a", { class: "button" }, "Combine…"));
  const clear = button("Untick all", () => clear.ariaDisabled === "true" || address.set({ cohort: null }));
  follow(
    scope,
    () => ticked().length,
    (n) => {
      fill(told, n > 0 && h("strong", {}, `${counted(n, "job")} ticked. `), countFault(n));
      // Both keep their room, or the rows would move under the pointer.
      [combine.ariaDisabled, clear.ariaDisabled] = [String(Boolean(countFault(n))), String(!n)];
    },
  );
  combine.onclick = () => combine.ariaDisabled !== "true";
  return h("div", { class: "card spread ticks" }, told, h("div", { class: "actions" }, combine, clear));
}
