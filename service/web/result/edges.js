// The table of discovered pairs, or of specific, changing or replicated ones, filtered, sorted and paged by the service.

import { address, bound, follow } from "../address.js";
import { button, caption, card, field, fill, h, linkedRow, select } from "../dom.js";
import { brief, percent, probability, signed, whole, wholePercent } from "../format.js";
import { loaded } from "../loading.js";
import { disagreeMark, passes } from "./cohorts/replication.js";
import { figureOnRequest } from "./figures.js";
import { PagedList } from "./lists.js";
import { matches } from "./picker.js";
import { SIDES } from "./result.js";
import { timeControl } from "./time/control.js";

const LIST = new PagedList();
const FIRST_PAGE = LIST.firstPage;
const MOST_MATCHES = 4;

/** @typedef {"correlation" | "correlation_first" | "correlation_second" | "difference"} Correlation */
/**
 * A column of the table. `rising` says that its least come first, and `kind` is its class.
 * @typedef {object} Figure
 * @property {keyof Api["Edge"]} key @property {string} title @property {(edge: Api["Edge"]) => Child} cell
 * @property {boolean} [sorts] @property {boolean} [rising] @property {string} [kind]
 */

const DATABASES = /** @type {const} */ ([
  ["hmdb", "HMDB"],
  ["kegg", "KEGG"],
  ["chebi", "ChEBI"],
  ["pubchem", "PubChem"],
  ["inchikey", "InChIKey"],
  ["lipidmaps", "LIPID MAPS"],
  ["cas", "CAS"],
  ["ncbi_taxon", "NCBI taxon"],
]);

/** A feature's ids in public databases. @param {Api["Edge"]} edge @param {Side} side */
export const idsOf = (edge, side) =>
  DATABASES.flatMap(([key, title]) => {
    const id = edge[`${side}_${key}`];
    return id ? (id.toUpperCase().startsWith(title.toUpperCase()) ? id : `${title} ${id}`) : [];
  }).join("; ");

/** The lists, by their method. Each holds the rate by itself. */
const LISTS = {
  replicated: {
    title: "Replicated links",
    noun: "replicated link",
    part: "replication",
    about: "Pairs that at least two cohorts have, with one sign. One cohort alone cannot put a pair here.",
  },
  bisbm: {
    title: "All correlations",
    noun: "edge",
    part: "edges",
    about: "Pairs that go together, including those that only follow the same change in the whole community.",
  },
  specific: {
    title: "Specific links",
    noun: "specific link",
    part: "specific",
    about: "Pairs that go together beyond the rest of the community. Such a pair need not be among the correlations.",
  },
  change: {
    title: "Changing pairs",
    noun: "changing pair",
    part: "changes",
    about:
      "Pairs that go together differently at different times. The z of a change is later minus earlier, at the " +
      "clearest step. Such a pair need not be an edge of all times together, where opposite signs cancel.",
  },
};

/** As a combination has them. @type {typeof LISTS} */
const POOLED_LISTS = {
  ...LISTS,
  bisbm: {
    ...LISTS.bisbm,
    title: "Pooled links",
    noun: "pooled link",
    about:
      "Pairs that the cohorts have together. A pooled finding is not a replicated one: it can come from one cohort.",
  },
  specific: { ...LISTS.specific, about: `${LISTS.specific.about} These are pooled, and need not replicate.` },
};

/** @typedef {keyof typeof LISTS} Method */
/** @typedef {ReturnType<typeof askedEdges>} Asked */

const listsOf = (/** @type {Result} */ result) => (result.isCombined ? POOLED_LISTS : LISTS);
/** @param {Result} result @returns {Method} */
const usualMethod = (result) => (result.isCombined ? "replicated" : "bisbm");
/** @param {Result} result */
function methodNamed(result) {
  const named = address.get("method") ?? "";
  const method = Object.hasOwn(LISTS, named) ? /** @type {Method} */ (named) : usualMethod(result);
  // The service's own default, which a file's name then leaves unsaid.
  return method === "bisbm" && !result.isCombined ? undefined : method;
}
/** What the address needs to show that list from its start. @param {Result} result @param {string} method */
export const toList = (result, method) => ({
  method: method === usualMethod(result) ? null : method,
  ranking: null,
  sort: null,
  descending: null,
  ...FIRST_PAGE,
});
/** Whether the specific links go on past those that pass. */
const isRanking = () => address.get("method") === "specific" && address.get("ranking") === "true";

/**
 * The list that the address asks for.
 * @param {Result} result @param {QueryOf<"/v1/jobs/{id}/edges">} [fixed]
 */
function askedEdges(result, fixed) {
  /** @type {NonNullable<typeof fixed>} */
  const clusters = { row_cluster: address.get("row_cluster"), column_cluster: address.get("column_cluster") };
  const { method = methodNamed(result), time = result.time, ...chosen } = fixed ?? clusters;
  return {
    alpha: method === "specific" && isRanking() ? 1 : result.alpha,
    method: /** @type {Method | undefined} */ (method),
    time,
    sort: address.get("sort"),
    descending: address.get("descending"),
    filters: {
      search: LIST.search,
      ...chosen,
      sign: address.get("sign"),
      min_correlation: address.get("min_correlation"),
      rests_on: address.get("rests_on"),
      max_q_specific: address.get("max_q_specific"),
    },
  };
}

/**
 * The same for a file or a figure, with the words that say so in its name.
 * @param {Result} result @param {QueryOf<"/v1/jobs/{id}/edges">} [fixed]
 */
export function savedEdges(result, fixed) {
  const { filters, ...list } = askedEdges(result, fixed);
  const holds = Object.entries(filters).map(([name, value]) => (value ? `${name}-${value}` : null));
  return { query: { ...list, ...filters }, holds: [list.method === "bisbm" ? "pooled" : list.method, ...holds] };
}

/** @param {Pick<Api["Edge"], `${Correlation}_${"low" | "high"}`>} edge @param {Correlation} key */
export const intervalOf = (edge, key) =>
  edge[`${key}_low`] != null && `${signed(edge[`${key}_low`])} to ${signed(edge[`${key}_high`])}`;

/** @param {Result} result @returns {[Correlation, string][]} */
export const correlationsOf = ({ groups, isSigned, isCombined }) => [
  ["correlation", isCombined ? "Pooled correlation" : isSigned ? "Correlation" : "Distance correlation"],
  ["difference", "Pooled difference"],
  ["correlation_first", `r in ${groups[0]}`],
  ["correlation_second", `r in ${groups[1]}`],
];

/**
 * The list's own test is in full, and the other lists' follow in brief.
 * @param {Result} result @param {Asked} asked @returns {Figure[]}
 */
function figuresOf(result, { method = "bisbm" }) {
  const [optional, roomy] = ["number optional", "number roomy"];
  // In a narrow window, a combination has room for its estimate or its score, and not for both.
  const hasEstimate = result.isCombined && result.summary.scale !== "score";
  /** @param {`q_${"value" | "specific" | "change"}`} key @param {string} title @param {"z" | `z_${"specific" | "change"}`} z @returns {Figure} */
  const inBrief = (key, title, z) => ({
    key,
    title,
    cell: (edge) => edge[z] != null && [probability(edge[key]), " ", h("small", {}, `z = ${signed(edge[z])}`)],
    rising: true,
    kind: optional,
  });
  /** @type {Figure} */
  const replicated = {
    key: "q_replicated",
    title: "Replicated q",
    cell: ({ q_replicated }) => [
      probability(q_replicated),
      method !== "replicated" && [" ", h("small", {}, passes(q_replicated, result.alpha) ? "passes" : "does not pass")],
    ],
    rising: true,
    kind: roomy,
  };
  /** @type {Record<Method, Figure[]>} */
  const tests = {
    replicated: [
      {
        key: "z_replicated",
        title: "Replicated z",
        cell: (edge) => signed(edge.z_replicated),
        kind: hasEstimate ? optional : roomy,
      },
      replicated,
      inBrief("q_value", "Pooled q", "z"),
      inBrief("q_specific", "Specific q", "z_specific"),
    ],
    change: [
      { key: "z_change", title: "z of change", cell: (edge) => signed(edge.z_change), kind: roomy },
      { key: "q_change", title: "q of change", cell: (e) => probability(e.q_change), rising: true, kind: roomy },
      inBrief("q_value", "q as an edge", "z"),
    ],
    specific: [
      {
        key: "z_specific",
        title: "Specific z",
        cell: (edge) => signed(edge.z_specific),
        kind: hasEstimate ? optional : roomy,
      },
      { key: "q_specific", title: "Specific q", cell: (e) => probability(e.q_specific), rising: true, kind: roomy },
      inBrief("q_value", result.isCombined ? "Pooled q" : "q of the correlation", "z"),
      replicated,
    ],
    bisbm: [
      {
        key: "z",
        title: result.isSigned ? "z" : "Score",
        cell: (edge) => signed(edge.z),
        kind: hasEstimate ? optional : "number",
      },
      { key: "p_value", title: "p-value", cell: (edge) => probability(edge.p_value), rising: true, kind: optional },
      {
        key: "q_value",
        title: result.isCombined ? "Pooled q" : "q-value",
        cell: (edge) => probability(edge.q_value),
        rising: true,
      },
      replicated,
      inBrief("q_specific", "Specific q", "z_specific"),
      inBrief("q_change", "q of change", "z_change"),
    ],
  };
  return [
    ...SIDES.map((side) => {
      const key = /** @type {const} */ (`${side}_mean_abundance`);
      const cell = (/** @type {Api["Edge"]} */ { [key]: mean }) => mean != null && brief(mean);
      return { key, title: `${result.title(side)} mean`, cell, kind: optional };
    }),
    ...correlationsOf(result).map(([key, title]) => ({
      key,
      title,
      cell: (/** @type {Api["Edge"]} */ edge) => [signed(edge[key]), " ", h("small", {}, intervalOf(edge, key))],
      sorts: key !== "difference",
      kind: "number wide",
    })),
    { key: "n_cohorts", title: "Cohorts", cell: (edge) => edge.n_cohorts },
    {
      key: "i_squared",
      title: "I²",
      cell: ({ i_squared }) => i_squared != null && wholePercent(i_squared),
      kind: "number slim",
    },
    { key: "n_samples", title: "Samples", cell: (edge) => whole(edge.n_samples ?? 0) },
    { key: "n_nonzero_both", title: "Both non-zero", cell: (edge) => whole(edge.n_nonzero_both ?? 0) },
    { key: "rests_on", title: "Rests on", cell: restsOn, sorts: false, kind: "support" },
    ...tests[method],
  ];
}

/** @param {{rests_on?: string | null}} edge */
export const restsOn = ({ rests_on }) =>
  rests_on && h("span", { class: rests_on !== "amounts" && "fragile" }, rests_on.replace("_", " ").replace("+", ", "));

/**
 * The cells of a pair's two names.
 * @param {Api["Edge"] | Api["ComparedEdge"]} edge @param {string} href @param {(side: Side) => Child} [under]
 */
export const nameCells = (edge, href, under) =>
  SIDES.map((side) =>
    h(
      "td",
      { class: "name", title: edge[side] },
      h("a", { href, tabindex: side === "column" && -1 }, edge[`${side}_display_name`]),
      under?.(side),
    ),
  );

/**
 * `fixed` is what the reader cannot change: a module's clusters, one feature, the method or the time.
 * @param {Result} result @param {Scope} scope @param {QueryOf<"/v1/jobs/{id}/edges">} [fixed]
 * @param {Parameters<typeof timeControl>[2]} [times]
 */
export function edgesCard(result, scope, title = "Edges", fixed, times) {
  const kind = () => {
    const { method, time } = askedEdges(result, fixed);
    return { isChange: method === "change", isAtTime: time != null };
  };
  const menus = h("div", { class: "menus" });
  follow(scope, kind, (now, own) => fill(menus, filterFields(result, own, now, !fixed)));
  const list = loaded(
    scope,
    {
      ask: () => ({ ...askedEdges(result, fixed), offset: LIST.offset }),
      get: ({ filters, ...rest }, signal) => result.get("edges", { ...filters, ...rest, page_size: LIST.size }, signal),
    },
    ({ total, items }, _, asked) => {
      const { alpha, method = "bisbm", time, offset, filters } = asked;
      const isPart = Object.values(filters).some(Boolean);
      const noun = isRanking() ? "pair" : listsOf(result)[method].noun;
      const level = isRanking() ? "" : ` at ${percent(alpha)}`;
      const when = !time ? "" : method === "change" ? `, as they are at the time ${time}` : `, at the time ${time}`;
      const caveat = isRanking()
        ? " This is the whole ranking: no rate holds for it, and the pairs in grey do not pass."
        : isPart && " The rate holds for the whole list, not for a part of it.";
      return [
        items.length > 0 && table(result, title, items, asked),
        LIST.pager(
          offset,
          total,
          `${level}${when}.${caveat || ""}`,
          `No ${noun} ${isPart ? "matches" : "is found"}${level}${method === "change" ? "" : when}.`,
          [noun],
        ),
      ];
    },
  );
  return card(
    title,
    fixed?.time === undefined && timeControl(result, scope, times),
    fixed?.method
      ? caption(LISTS.change.about, " The other figures are of all times together.")
      : listSwitch(result, scope, () => kind().isAtTime),
    caption(aboutTable(result)),
    h("div", { class: "columns filters caption" }, LIST.searchField(scope), menus),
    !fixed && matches(result, scope, "search", MOST_MATCHES),
    list,
    figureOnRequest(result, scope, "Draw this list as a network", () => {
      const { query, holds } = savedEdges(result, fixed);
      // With no method, the service would draw the shortlist.
      return { name: "links", query: { ...query, method: query.method ?? "bisbm" }, holds: ["edges", ...holds] };
    }),
  );
}

/** @param {Result} result */
function aboutTable({ isCombined, hasSamples, isSigned, groups, summary }) {
  if (!isCombined) {
    return hasSamples
      ? `Choose an edge to see its samples.${isSigned ? " Under a correlation is its 95% interval." : ""}` +
          " An organism’s mean is of its share of a sample, from 0 to 1."
      : "Choose an edge for its figures.";
  }
  return [
    "Choose a link to see it in each cohort. ",
    groups.length > 0 && `A difference is of the correlations’ Fisher transforms, ${groups[0]} minus ${groups[1]}. `,
    summary.scale !== "score" && `Under a ${summary.scale} is its 95% interval. `,
    "“Cohorts” counts those that tested the pair, and I² is the share of their spread that is beyond chance. " +
      "Signs disagree if a cohort’s is against the pooled one, with a p-value of 0.05 or less.",
  ];
}

/** Chooses among the lists. @param {Result} result @param {Scope} scope @param {() => boolean} isAtTime */
function listSwitch(result, scope, isAtTime) {
  const chosen = () => methodNamed(result) ?? "bisbm";
  // The result's answers say why it lacks one.
  const lists = Object.entries(listsOf(result)).filter(
    ([method, { part }]) => !result.summary.unavailable[part] || method === chosen(),
  );
  if (lists.length < 2) return null;
  const choices = lists.map(([method, { title }]) =>
    button(title, () => address.set(toList(result, method)), { name: method }),
  );
  const about = caption();
  const box = h("input", {
    type: "checkbox",
    onchange: ({ target }) => address.set({ ranking: target.checked || null, ...FIRST_PAGE }),
  });
  const ranking = h("label", {}, box, " Also rank the pairs that do not pass");
  follow(
    scope,
    () => ({ method: chosen(), isWhole: isRanking(), lacksSpecific: isAtTime() }),
    ({ method, isWhole, lacksSpecific }) => {
      for (const choice of choices) {
        choice.ariaPressed = String(choice.name === method);
        choice.hidden = choice.name === "specific" && lacksSpecific;
      }
      [ranking.hidden, box.checked] = [method !== "specific", isWhole];
      fill(about, listsOf(result)[method].about);
    },
  );
  return [h("div", { class: "actions switch", role: "group", "aria-label": "List" }, choices, ranking), about];
}

/**
 * Only those that mean something for this list.
 * @param {Result} result @param {Scope} scope @param {{isChange: boolean, isAtTime: boolean}} kind
 */
function filterFields(result, scope, { isChange, isAtTime }, withClusters = true) {
  const [hasSizes, [first, second]] = [result.summary.n_samples != null, result.groups];
  const hasSpecific = !result.summary.unavailable?.specific && !isAtTime;
  const size = !first ? "correlation" : result.isCombined ? "difference" : "difference in r";
  /** @param {string} label @param {string} name @param {(string | number)[][]} choices */
  const menu = (label, name, choices) => field(label, bound(scope, name, select(choices), FIRST_PAGE));
  const ANY = ["", "Any"];
  return [
    withClusters &&
      SIDES.map((side) =>
        menu(
          `${result.title(side)} ${isAtTime ? "dynamic " : ""}cluster`,
          `${side}_cluster`,
          result.clusterChoices(side, isAtTime),
        ),
      ),
    (result.isSigned || isChange) &&
      menu("Sign", "sign", [
        ANY,
        ["positive", first ? `r higher in ${first}` : isChange ? "Rises" : "Positive"],
        ["negative", first ? `r higher in ${second}` : isChange ? "Falls" : "Negative"],
      ]),
    hasSizes &&
      menu(`Size of ${size}`, "min_correlation", [
        ANY,
        ...[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8].map((least) => [least, `${least} or more`]),
      ]),
    result.hasSamples &&
      menu("Rests on", "rests_on", [
        ["", "Anything"],
        ["amounts", "The amounts"],
        ["presence", "Presence alone"],
        ["few_samples", "A few samples"],
      ]),
    hasSpecific &&
      menu("Specific q", "max_q_specific", [ANY, ...[0.01, 0.05, 0.1, 0.2].map((most) => [most, `${most} or less`])]),
    orderField(scope, [
      ...(hasSizes ? [["abs_correlation", `Largest ${size}`]] : []),
      ["abs_z", `Largest ${result.score}`],
      ...(hasSpecific ? [["abs_z_specific", "Largest specific z"]] : []),
      ...(result.summary.unavailable.changes ? [] : [["abs_z_change", "Largest z of change"]]),
    ]),
  ];
}

/** Orders by size, whatever the sign, which no heading does. @param {Scope} scope @param {string[][]} sizes */
function orderField(scope, sizes) {
  const menu = select([["", "Strongest first"], ...sizes], {
    oninput: () => address.set({ sort: menu.value || null, descending: menu.value ? true : null, ...FIRST_PAGE }),
  });
  menu.add(h("option", { value: "heading", hidden: true }, "As the heading says"));
  follow(
    scope,
    () => address.get("sort") ?? "",
    (sort) => (menu.value = !sort || sizes.some(([key]) => key === sort) ? sort : "heading"),
  );
  return field("Order", menu);
}

/**
 * A third press goes back to the strongest first.
 * @param {string} sort @param {string} text @param {boolean} falling @param {string} kind
 */
function header(sort, text, falling, kind) {
  const direction = () =>
    address.get("sort") === sort && (address.get("descending") === "true" ? "descending" : "ascending");
  const [first, second] = falling ? ["descending", "ascending"] : ["ascending", "descending"];
  // By the address as it is then: a second press may come before the first one's answer.
  function press() {
    const next = !direction() ? first : direction() === first && second;
    address.set({ sort: next ? sort : null, descending: next === "descending" || null, ...FIRST_PAGE });
  }
  return h("th", { scope: "col", class: kind, "aria-sort": direction() }, button(text, press, { name: sort }));
}

/** @param {Result} result @param {string} title @param {Api["Edge"][]} edges @param {Asked} asked */
function table(result, title, edges, asked) {
  const { time, method } = asked;
  // Those of all times together say little of a changing pair, and would be taken for dynamic ones.
  const hasClusters = time != null || method !== "change";
  const hasGaps = result.summary.input_notes.some(({ code }) => code === "not_measured");
  // The test of change, or of replication, takes the p-value's room.
  const leftOut = [!hasGaps && "n_samples", (!result.summary.unavailable.changes || result.isCombined) && "p_value"];
  const figures = figuresOf(result, asked).filter(
    ({ key }) => edges.some((edge) => edge[key] != null) && !leftOut.includes(key),
  );
  /** @param {Api["Edge"]} edge */
  function row(edge) {
    const ids = (/** @type {Side} */ side) => [
      idsOf(edge, side) && h("small", {}, idsOf(edge, side)),
      side === "row" && edge.signs_disagree && h("small", {}, disagreeMark()),
    ];
    const made = linkedRow(
      nameCells(edge, result.link("pair", { row: edge.row, column: edge.column, time }), ids),
      hasClusters && h("td", { class: "unbroken optional" }, `${edge.row_cluster} × ${edge.column_cluster}`),
      figures.map(({ cell, kind = "number" }) => h("td", { class: kind }, cell(edge))),
    );
    made.classList.toggle("failing", isRanking() && (edge.q_specific ?? 1) > result.alpha);
    return made;
  }
  // The role is spelt out, since in a narrow window the rows are not laid out as a table's.
  return h(
    "table",
    { class: result.isCombined ? "edges figures" : "edges", role: "table", "aria-label": title },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        SIDES.map((side) => header(side, result.title(side), false, "name")),
        hasClusters &&
          h(
            "th",
            { scope: "col", class: "optional" },
            time ? "Dynamic clusters" : result.times.length ? "Clusters of all times" : "Clusters",
          ),
        figures.map(({ key, title: text, sorts = true, rising, kind = "number" }) =>
          sorts ? header(key, text, !rising, kind) : h("th", { scope: "col", class: kind }, text),
        ),
      ),
    ),
    h("tbody", {}, edges.map(row)),
  );
}
