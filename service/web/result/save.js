// Links that save the service's files, under names that say what they hold.

import { follow } from "../address.js";
import { getFile, urlOf } from "../api.js";
import { announce, h } from "../dom.js";
import { jobTitle } from "../format.js";

const KEEP_MILLISECONDS = 60_000;
// With a job's id and the other parts, these keep a name within a file system's 255 bytes.
const [MOST_PART_BYTES, MOST_PARTS_BYTES] = [44, 150];

/**
 * `holds` are the words for what it holds, beyond its job, relation, time and level. `name` replaces the route's.
 * @typedef {{part: string, name?: string, query: Query, holds: (string | false | null | undefined)[]}} Saved
 */

/**
 * The file is fetched first: a plain link can send no key, and shows nothing when it fails.
 * @param {Result} result @param {Scope} scope @param {() => Saved} saved
 * @param {ReturnType<typeof import("../notices.js").actionErrors>} errors @param {Child[]} content
 */
export function saveLink(result, scope, saved, errors, ...content) {
  const link = h(
    "a",
    {
      class: "button",
      onclick: errors.doing(async () => {
        const { href: url, download } = link;
        announce(`Preparing ${download}.`);
        const href = URL.createObjectURL(await getFile(new URL(url)));
        h("a", { href, download }).click();
        setTimeout(() => URL.revokeObjectURL(href), KEEP_MILLISECONDS);
      }),
    },
    content,
  );
  follow(scope, saved, (own) => Object.assign(link, { href: urlOfSaved(result, own), download: nameOf(result, own) }));
  return link;
}

/** @param {Result} result @param {Saved} saved */
export const urlOfSaved = ({ job, summary }, { part, query }) =>
  urlOf(`/v1/jobs/{id}/${part}`, { id: job.id, query: { relation: summary.relation, ...query } });

/** Such as `Gut-study_3f9a1c_pair_Blautia_butyrate_FDR-0.05_85mm.pdf`. @param {Result} result @param {Saved} saved */
function nameOf({ job, summary }, { part, name = part, query, holds }) {
  const [stem, extension] = name.replace("figures/", "").split(".");
  const relation = !("relation" in query) && summary.relation?.replace(":", "-");
  const about = [relation, stem, query.time && `at ${query.time}`, ...holds]
    .flatMap((words) => (words ? cut(words, MOST_PART_BYTES) : []))
    .join("_");
  const parts = [
    job.name && cut(jobTitle(job), MOST_PART_BYTES),
    job.id.slice(0, 6),
    cut(about, MOST_PARTS_BYTES),
    query.alpha && `FDR-${query.alpha}`,
    query.width && `${query.width}mm`,
    query.title === false && "untitled",
  ];
  return `${parts.filter(Boolean).join("_")}.${extension}`;
}

/**
 * Safe in any file system. A digest stands for what is cut, so that two names stay two.
 * @param {string} words @param {number} bytes
 */
function cut(words, bytes) {
  const letters = [...words.replace(/[^\p{L}\p{N}_.+()]+/gu, "-").replace(/^[-.]+|-$/g, "")];
  const isTooLong = (/** @type {number} */ room) => new TextEncoder().encode(letters.join("")).length > room;
  if (!isTooLong(bytes)) return letters.join("");
  letters.splice(bytes);
  while (isTooLong(bytes - 5)) letters.pop();
  const digest = [...words].reduce((sum, letter) => (31 * sum + (letter.codePointAt(0) ?? 0)) % 1_679_609, 0);
  return `${letters.join("")}-${digest.toString(36)}`;
}
