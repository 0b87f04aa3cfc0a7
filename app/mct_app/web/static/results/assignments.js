// Groups and clusters as they appear in lists.

import { clusterColor } from "../common/colors.js";
import { h } from "../common/dom.js";
import { decimal, percent } from "../common/format.js";
import { table } from "../common/widgets.js";

export function clusterName(cluster) {
  const dot = h("span.dot", { style: { "--color": clusterColor(cluster) } });
  return h("span.cluster-name", dot, `Cluster ${cluster}`);
}

/** A group's id, as a link where the group can be opened. */
export function groupLink(source, id, classes = "") {
  const href = source?.hasGroup(id) && source.href("group", { id });
  return h(`${href ? "a" : "span"}${classes}`, { href, title: id }, id);
}

function confidence({ unknown, probabilities, cluster }) {
  return unknown ? "no known token" : percent(probabilities[cluster]);
}

/** Without a `source`, the groups are new ones, which have no view to open. */
export function assignmentsTable(name, assignments, source) {
  const labelled = assignments.some(({ label }) => label !== undefined && label !== null);
  const columns = [
    ["Group", ({ group }) => groupLink(source, group)],
    ["Cluster", ({ cluster, unknown }) => (unknown ? "–" : clusterName(cluster))],
    ["Probability", confidence, "number"],
    ["Distance", ({ distance }) => decimal(distance), "number"],
    ["Outlier score", (item) => item.outlier_score.toFixed(3), "number"],
    labelled && ["Label", ({ label }) => label],
  ];
  return table(name, columns.filter(Boolean), assignments);
}
