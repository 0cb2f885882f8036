// The address is the view. Controls write to it and views follow it, so a reload, Back and a link all show the same.

class Address extends EventTarget {
  path = "";
  query = new URLSearchParams();
  /** Rises when a link, Back or Forward is followed, and not when a control changes the view. */
  visit = 0;
  /** The query that each path last had. @type {Map<string, URLSearchParams>} */
  last = new Map();

  constructor() {
    super();
    const arrive = () => {
      const [path, ...search] = location.hash.slice(1).split("?");
      Object.assign(this, { path, query: new URLSearchParams(search.join("?")), visit: this.visit + 1 });
      this.dispatchEvent(new Event("change"));
    };
    this.addEventListener("change", () => this.last.set(this.path, this.query));
    addEventListener("hashchange", arrive);
    arrive();
  }

  /** @param {string} name */
  get(name) {
    return this.query.get(name) || null;
  }

  /** A whole number from 1, or else `usual`. @param {string} name */
  count(name, usual = 1) {
    return /^[1-9]\d{0,8}$/.test(this.get(name) ?? "") ? Number(this.get(name)) : usual;
  }

  /** Changes the view, with no new step for Back. Null takes a name out. @param {Query} changes */
  set(changes) {
    this.query = withChanges(this.query, changes);
    history.replaceState(null, "", hrefOf(this.path, {}, this.query));
    this.dispatchEvent(new Event("change"));
  }
}

export const address = new Address();

/** @param {URLSearchParams} query @param {Query} changes */
export function withChanges(query, changes) {
  const changed = new URLSearchParams(query);
  for (const [name, value] of Object.entries(changes)) {
    changed.delete(name);
    for (const each of [value].flat()) if (each != null) changed.append(name, String(each));
  }
  return changed;
}

/** @param {string} path @param {Query} changes */
export function hrefOf(path, changes = {}, query = new URLSearchParams()) {
  const search = String(withChanges(query, changes));
  return `#${path}${search && `?${search}`}`;
}

/** A link to a view of a job. It keeps the level and the relation. @param {string} id @param {Query} query */
export const jobLink = (id, view = "", query = {}) =>
  hrefOf(`/jobs/${id}${view && `/${view}`}`, {
    relation: address.get("relation"),
    alpha: address.get("alpha"),
    ...query,
  });

/** The lists whose items depend on the level, at their first pages. */
export const ANOTHER_LEVEL = { page: null, shortlist_page: null };

/** To a job's overview, with the search, page and zoom that it had. Another list has other pages. @param {string} id */
export function linkBack(id) {
  const last = address.last.get(`/jobs/${id}`) ?? new URLSearchParams();
  const [relation, alpha] = [address.get("relation"), address.get("alpha")];
  const isSame = alpha === last.get("alpha");
  const kept = relation === last.get("relation") ? last : undefined;
  return hrefOf(`/jobs/${id}`, { relation, alpha, ...(!isSame && ANOTHER_LEVEL) }, kept);
}

/**
 * Calls `action` now, and whenever what `ask` gives has changed. The scope that it is given lasts until the next call.
 * @template Asked @param {Scope} scope @param {() => Asked} ask @param {(asked: Asked, own: Scope) => unknown} action
 */
export function follow({ source, signal }, ask, action) {
  let [last, current] = ["", new AbortController()];
  function check() {
    const asked = ask();
    const text = JSON.stringify([asked]);
    if (text === last) return;
    current.abort();
    [last, current] = [text, new AbortController()];
    action(asked, { source, signal: current.signal });
  }
  // Before the action, so that a view hears of a change before the views within it do.
  source.addEventListener("change", check, { signal });
  signal.addEventListener("abort", () => current.abort());
  check();
}

/**
 * Makes a control show a name of the address, and set it. `also` is set with it, such as the first page.
 * @template {HTMLInputElement | HTMLSelectElement} Control
 * @param {Scope} scope @param {string} name @param {Control} control @param {Query} also
 */
export function bound(scope, name, control, also = {}) {
  const usual = control.value;
  follow(
    scope,
    () => address.get(name) ?? usual,
    (value) => {
      if (control instanceof HTMLSelectElement && ![...control.options].some((own) => own.value === value)) {
        control.add(new Option(value, value));
      }
      if (control.value !== value) control.value = value;
    },
  );
  control.oninput = () => address.set({ [name]: control.value === usual ? null : control.value, ...also });
  return control;
}

/** Keeps a link up to date. @param {Scope} scope @param {() => string} href @param {HTMLAnchorElement} link */
export function leading(scope, href, link) {
  follow(scope, href, (now) => (link.href = now));
  return link;
}
