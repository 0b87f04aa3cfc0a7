// Tables of data sets and of fits, and the trail back to them.

import { fill, h } from "../common/dom.js";
import { counted, integer } from "../common/format.js";
import { address } from "../common/location.js";
import { table } from "../common/widgets.js";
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
    "p.crumbs.clip",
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
  let page = await get(path, params);
  const items = [...page.items];
  if (!items.length) return h("p.empty", empty);
  const [list, outlet] = [h("div", await draw(items)), h("div")];
  const more = actionButton("", "Show more", outlet, async () => {
    page = await get(path, nextQuery(page));
    items.push(...page.items);
    fill(list, await draw(items));
    footer.hidden = !page.next;
    if (!page.next) list.firstChild.focus({ preventScroll: true });
  });
  const footer = h("div", { hidden: !page.next }, more);
  return h("div.stack", list, outlet, footer);
}

export function datasetsTable(datasets) {
  const contents = ({ kind, features, vocabulary_size: size }) =>
    kind === "points" ? counted(features.length, "feature") : counted(size, "token");
  const columns = [
    ["Name", datasetLink],
    ["Groups", (dataset) => integer(dataset.n_groups), "number"],
    ["Holds", contents, "wraps"],
  ];
  return table("Data sets", columns, datasets);
}

/** With `datasets` (by id), each fit is named after its data set; without, its settings show. */
export function fitsTable(fits, datasets) {
  const title = ({ params, dataset_id: id }) => {
    const clusters =
      params.n_clusters === "auto" ? "Automatic clusters" : counted(params.n_clusters, "cluster");
    return datasets ? `${clusters} in ${datasetName(datasets.get(id))}` : clusters;
  };
  const columns = [
    ["Fit", (fit) => h("a", { href: address(["fits", fit.id]) }, title(fit)), "wraps"],
    ["Status", (fit) => statusBadge(fit.status)],
    !datasets && ["Family", (fit) => fit.params.family],
    !datasets && ["Preset", (fit) => fit.params.preset],
    fits.some((fit) => fit.scores) && ["NMI", (fit) => fit.scores?.nmi.toFixed(2) ?? "–", "number"],
    !datasets && ["Started", (fit) => when(fit.created_at)],
  ];
  return table("Fits", columns.filter(Boolean), fits);
}
