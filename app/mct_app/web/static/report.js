// The report's entry point: the page's result views, on results held in the file itself.

import { h } from "./common/dom.js";
import { address, currentLocation, present } from "./common/location.js";
import {
  CLUSTERS_TAB,
  DIAGNOSTICS_TAB,
  OUTLIERS_TAB,
  PROFILES_TAB,
  resultsView,
} from "./results/results.js";

const results = JSON.parse(document.getElementById("results").textContent);
const groups = new Map(results.groups.map((group) => [group.group, group]));
// The menu offers only the colourings that the file holds.
const { annotation, feature } = results.map.colourings;
const map = {
  ...results.map,
  annotations: Object.keys(annotation),
  features: Object.keys(feature),
};

const source = {
  ...results,
  above: h("p.crumbs", "MCT report"),
  tabs: [CLUSTERS_TAB, PROFILES_TAB, OUTLIERS_TAB, DIAGNOSTICS_TAB],
  href: (view, params) => address([view], params),
  hasGroup: (id) => groups.has(id),
  insight: (name) => (name === "map" ? map : results[name]),
  colouring: (kind, name) => map.colourings[kind][name],
  group(id) {
    if (groups.has(id)) return groups.get(id);
    throw new Error(
      `This report holds only the most typical groups and the top outliers, not “${id}”. ` +
        "To open any group, run mct serve and fit the file on its web page.",
    );
  },
};

async function show(event) {
  const { path, params } = currentLocation();
  present(await resultsView(source, path[0] ?? "", params), { moveFocus: Boolean(event) });
}

addEventListener("hashchange", show);
show();
