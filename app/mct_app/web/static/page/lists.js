// Tables of data sets and of fits, and the trail back to them.

import { fill, h } from "../common/dom.js";
import { counted, integer, setting } from "../common/format.js";
import { address } from "../common/location.js";
import { table } from "../common/tables.js";
import { actionButton } from "./actions.js";
import { get, nextQuery } from "./api.js";

export function datasetName(dataset) {
  return dataset.name || `data set ${dataset.id}`;
}

export function datasetLink(dataset) {
  return h("a", { href: address(["datasets", dataset.id]) }, datasetName(dataset));
}

export function crumbs(dataset) {
  return h(
    "p.crumbs",
    h("a", { href: "#/" }, "Data sets"),
    dataset && [" / ", datasetLink(dataset)],
  );
}

export function statusBadge(status) {
  return h(`span.badge.${status}`, status);
}

export function when(timestamp) {
  return new Date(timestamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** The first page of a list, drawn by `draw(items)`, with a button for more; or `empty`. */
export async function growingList(path, params, empty, draw) {
  const page = await get(path, params);
  return page.items.length ? growFrom(page, path, "items", draw) : h("p.empty", empty);
}

/** The same from a first `page` at hand, whose list is `page[key]`. */
export async function growFrom(page, path, key, draw) {
  const items = [...page[key]];
  const [list, outlet] = [h("div", await draw(items)), h("div")];
  const more = actionButton("", "Show more", outlet, async () => {
    page = await get(path, nextQuery(page));
    items.push(...page[key]);
    fill(list, await draw(items));
    footer.hidden = !page.next;
    if (!page.next) list.firstChild.focus({ preventScroll: true });
  });
  const footer = h("div", { hidden: !page.next }, more);
  return h("div.stack", list, outlet, footer);
}

export function datasetsTable(datasets) {
  const contents = ({ kind, features, categories, vocabulary_size: size }) =>
    kind === "points"
      ? counted(features.length + categories.length, "column")
      : counted(size, "token");
  const columns = [
    ["Name", datasetLink],
    ["Groups", (dataset) => integer(dataset.n_groups), "number"],
    ["Holds", contents, "wraps"],
  ];
  return table("Data sets", columns, datasets);
}

/** The data sets of these fits, by id. Those in `known` are not fetched again. */
export async function datasetsOf(fits, known = new Map()) {
  const missing = new Set(fits.map((fit) => fit.dataset_id).filter((id) => !known.has(id)));
  await Promise.all([...missing].map(async (id) => known.set(id, await get(`datasets/${id}`))));
  return known;
}

/** "3 clusters in March": the fit's own name, or else its data set's if that is given. */
export function fitTitle(fit, dataset) {
  const place = fit.name ?? (dataset && datasetName(dataset));
  const found = fit.n_clusters === null ? "Clusters" : counted(fit.n_clusters, "cluster");
  return place ? `${found} in ${place}` : found;
}

/** What was asked of a fit beyond the defaults, which is how fits of one data set differ. */
function fitSettings({ asked, start_from: earlier }) {
  const fields = Object.entries(asked)
    .filter(([name]) => name !== "name" && name !== "start_from")
    .map(([name, value]) => `${name} ${setting(value)}`);
  return [...(earlier ? ["a refit"] : []), ...fields].join(", ") || "default settings";
}

/** The recent fits that have results, each with its [id, text] for a menu. */
export async function finishedFits(wanted) {
  const { items } = await get("fits", { limit: 50 });
  const fits = items.filter(({ status }) => status === "succeeded");
  if (wanted && !fits.some(({ id }) => id === wanted)) fits.push(await get(`fits/${wanted}`));
  const datasets = await datasetsOf(fits);
  const text = (fit) =>
    `${fitTitle(fit, datasets.get(fit.dataset_id))} (${fitSettings(fit)}; ${when(fit.created_at)})`;
  return fits.map((fit) => ({ fit, choice: [fit.id, text(fit)] }));
}

/** With `datasets` (by id), a fit without a name is called after its data set. */
export function fitsTable(fits, datasets) {
  const title = (fit) => [
    h("a", { href: address(["fits", fit.id]) }, fitTitle(fit, datasets?.get(fit.dataset_id))),
    h("p.hint", fitSettings(fit)),
  ];
  const columns = [
    ["Fit", title, "wraps"],
    ["Status", (fit) => statusBadge(fit.status)],
    fits.some((fit) => fit.scores) && ["NMI", (fit) => fit.scores?.nmi.toFixed(2) ?? "–", "number"],
    !datasets && ["Started", (fit) => when(fit.created_at)],
  ];
  return table("Fits", columns.filter(Boolean), fits);
}
