// A finished fit: its heading, tabs and views. The page and the report both show this.
//
// `source` holds the results (title, fit, dataset, clusters, overview), and how to reach the rest.
// These may answer with a promise:
//   group(id)               one group's view; explained(id) waits for its reasons and neighbours
//   insight(name)           the API's map, features, populations or associations
//   colouring(kind, name)   an annotation's or a feature's value for each dot of the map
// These answer at once:
//   href(view, params)      a view's address
//   hasGroup(id)            whether group(id) can answer
//   tabs                    [{name, title, render(source, params)}]
// Only a server offers these:
//   renamable(heading, cluster?), saveButton(route, text), actions, below

import { h } from "../common/dom.js";
import { counted, integer, listed } from "../common/format.js";
import { errorNotice, facts, warnings } from "../common/widgets.js";
import { clustersView } from "./clusters.js";
import { diagnosticsView } from "./diagnostics.js";
import { groupView } from "./group.js";
import { outliersView } from "./outliers.js";
import { profilesView } from "./profiles.js";
import { allWarnings, readingSummary } from "./reading.js";

export const CLUSTERS_TAB = { name: "", title: "Clusters", render: clustersView };
export const PROFILES_TAB = { name: "profiles", title: "Profiles", render: profilesView };
export const OUTLIERS_TAB = { name: "outliers", title: "Outliers", render: outliersView };
export const DIAGNOSTICS_TAB = {
  name: "diagnostics",
  title: "Diagnostics",
  render: diagnosticsView,
};

function heading({ title, fit, dataset, present, overview, above, actions, below, renamable }) {
  const others = (fit.selection ?? [])
    .filter(({ plausible, chosen }) => plausible && !chosen)
    .map((candidate) => candidate.n_clusters)
    .sort((first, second) => first - second);
  const summary = facts([
    ["Groups", integer(overview.n_groups)],
    ["Number of clusters", fit.selection?.length ? "automatic" : null],
    ["Also plausible", others.length ? `${listed(others)} clusters` : null],
    [
      "NMI with labels",
      fit.scores?.nmi.toFixed(2),
      "1 is full agreement with the labels, 0 is none",
    ],
  ]);
  const name = h("h1", `${counted(present.length, "cluster")} in ${fit.name ?? title}`);
  return h(
    "header.stack",
    h("div", above, renamable?.(name) ?? name),
    h("div.row.apart", summary, actions),
    below,
    dataset && readingSummary(dataset),
    warnings(allWarnings(fit, dataset)),
  );
}

async function body(source, view, params) {
  const render =
    view === "group" ? groupView : source.tabs.find(({ name }) => name === view)?.render;
  if (!render) return errorNotice("This address names no view. Choose one of the tabs above.");
  try {
    return await render(source, params);
  } catch (error) {
    if (error.status === 401) throw error;
    return errorNotice(error.message, h("a", { href: source.href("") }, "Back to the clusters"));
  }
}

export async function resultsView(results, view, params) {
  const source = {
    ...results,
    // A refit keeps a vanished cluster's place, so that `clusters` goes by number.
    present: results.clusters.filter(({ size }) => size > 0),
    hasView: (wanted) => results.tabs.some(({ name }) => name === wanted),
  };
  const current = view === "group" ? "groups" : view;
  const tabs = source.tabs.map(({ name, title }) =>
    h("a", { href: source.href(name), "aria-current": name === current && "page" }, title),
  );
  const content = await body(source, view, params);
  return h("div.stack", heading(source), h("nav.tabs", { "aria-label": "Results" }, tabs), content);
}
