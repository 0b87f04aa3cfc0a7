// A finished fit: its heading, tabs and views. The page and the report both show this.
//
// `source` holds the results (title, fit, clusters, overview), and how to reach the rest:
//   href(view, params)  a view's address
//   group(id)           one group's view, or a promise of it
//   hasGroup(id)        whether group(id) can answer
//   tabs                [{name, title, render(source, params)}]
//   above, actions, below   optional elements for the heading

import { h } from "../common/dom.js";
import { counted, integer } from "../common/format.js";
import { errorNotice, facts, warnings } from "../common/widgets.js";
import { clustersView } from "./clusters.js";
import { diagnosticsView } from "./diagnostics.js";
import { groupView } from "./group.js";
import { outliersView } from "./outliers.js";

export const CLUSTERS_TAB = { name: "", title: "Clusters", render: clustersView };
export const OUTLIERS_TAB = { name: "outliers", title: "Outliers", render: outliersView };
export const DIAGNOSTICS_TAB = {
  name: "diagnostics",
  title: "Diagnostics",
  render: diagnosticsView,
};

function heading({ title, fit, clusters, overview, above, actions, below }) {
  const summary = facts([
    ["Groups", integer(overview.n_groups)],
    ["Features", overview.features ? integer(overview.features.length) : null],
    ["Family", fit.params.family],
    ["Clusters", fit.selection?.length ? "automatic" : null],
    [
      "NMI with labels",
      fit.scores?.nmi.toFixed(2),
      "1 is full agreement with the labels, 0 is none",
    ],
  ]);
  return h(
    "header.stack",
    h("div", above, h("h1", `${counted(clusters.length, "cluster")} in ${title}`)),
    h("div.row.apart", summary, actions),
    below,
    warnings(fit.warnings),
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

export async function resultsView(source, view, params) {
  const current = view === "group" ? "groups" : view;
  const tabs = source.tabs.map(({ name, title }) =>
    h("a", { href: source.href(name), "aria-current": name === current && "page" }, title),
  );
  const content = await body(source, view, params);
  return h("div.stack", heading(source), h("nav.tabs", { "aria-label": "Results" }, tabs), content);
}
