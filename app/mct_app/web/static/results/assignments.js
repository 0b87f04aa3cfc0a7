// Groups and clusters as they appear in lists.

import { clusterColor } from "../common/colors.js";
import { h } from "../common/dom.js";
import { capitalised, decimal, percent } from "../common/format.js";
import { dot, meter } from "../common/widgets.js";

/** A named cluster keeps its number in sight, since exports and summaries use that. */
export function clusterName({ cluster, name }) {
  return h(
    "span.cluster-name",
    dot(clusterColor(cluster)),
    h(
      "span",
      h("span.words", name ?? "Cluster"),
      name ? h("small", ` #${cluster}`) : ` ${cluster}`,
    ),
  );
}

/** "Mostly north, higher price", or a cluster's most telling tokens as they are spelt. */
export function headline({ summary }, { overview }) {
  return overview.kind === "tokens" ? summary : capitalised(summary);
}

/** A row of a `.ranking` list. */
export function rankedCluster(source, cluster, share, amount) {
  return h(
    "li",
    clusterName(source.clusters[cluster]),
    meter(share, clusterColor(cluster)),
    h("span.number", amount),
    h("span.hint", headline(source.clusters[cluster], source)),
  );
}

/** A group's id, as a link where the group can be opened. */
export function groupLink(source, id, classes = "") {
  const href = source.hasGroup(id) && source.href("group", { id });
  return h(`${href ? "a" : "span"}${classes}`, { href, title: id }, id);
}

/** The columns of a table of assignments. Their headings are the API's keys to sort by. */
export function assignmentColumns(source, labelled) {
  const probability = ({ probabilities, cluster }) => probabilities[cluster];
  const confidence = (item) => (item.unknown ? "nothing known" : percent(probability(item)));
  const cluster = (item) => (item.unknown ? "–" : clusterName(source.clusters[item.cluster]));
  const score = (item) => item.outlier_score;
  return [
    ["Group", ({ group }) => groupLink(source, group), null, ({ group }) => group],
    ["Cluster", cluster, null, (item) => item.cluster],
    ["Probability", confidence, "number", probability],
    ["Distance", ({ distance }) => decimal(distance), "number", ({ distance }) => distance],
    ["Outlier score", (item) => score(item).toFixed(3), "number", score],
    labelled && ["Label", ({ label }) => label, null, ({ label }) => label],
  ].filter(Boolean);
}
