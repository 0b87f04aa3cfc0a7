// One group beside its cluster, with the transport plan between their components.

import { tagCloud } from "../charts/cloud.js";
import { jointChart, marginalsChart, pointsChart } from "../charts/densities.js";
import { featureRange, topTokens } from "../charts/mixture.js";
import { destinationColors, transportChart } from "../charts/transport.js";
import { clusterColor, themeColor } from "../common/colors.js";
import { fill, h } from "../common/dom.js";
import { counted, decimal, integer, letter, percent } from "../common/format.js";
import { facts, meter, panel, table } from "../common/widgets.js";
import { clusterName } from "./assignments.js";
import { axisPicker, tellingFeatures } from "./axes.js";
import { headline } from "./traits.js";

const HEIGHT = 340;

function sides(own, cluster, clusterFigure) {
  return [
    h("div.stack.tight", h("h3", "This group"), own),
    h("div.stack.tight", h("h3", clusterName(cluster.cluster)), clusterFigure),
  ];
}

function tokenComparison(group, cluster) {
  const [own, theirs] = [group, cluster].map(({ components }) =>
    topTokens(components)
      .slice(0, 30)
      .map(({ token }) => token),
  );
  const shared = new Set(own.filter((token) => theirs.includes(token)));
  const cloud = ({ components }) => tagCloud(components, clusterColor(cluster.cluster), shared);
  return panel(
    "Beside its cluster",
    "Larger tokens are likelier. Tinted ones are among the likeliest on both sides.",
    h("div.columns", sides(cloud(group), cluster, cloud(cluster))),
  );
}

function pointComparison(group, cluster, names, params) {
  const figures = h("div.columns");
  const hint = h("span");
  const subject = {
    name: `Cluster ${cluster.cluster}`,
    color: clusterColor(cluster.cluster),
    mixture: cluster.components,
  };
  const [shown, total] = [group.points?.length ?? 0, group.observation_components.length];
  const draw = (features) => {
    if (features.length === 1) {
      const own = { name: "This group", color: themeColor("muted"), mixture: group.components };
      fill(
        figures,
        sides(
          marginalsChart(names, features, own, subject),
          cluster,
          marginalsChart(names, features, subject, own),
        ),
      );
      fill(hint, "Each side's density, with the other's dotted.");
      return;
    }
    const ranges = features.map((feature) => {
      const values = (group.points ?? []).map((point) => point[feature]);
      const [low, high] = featureRange([group.components, cluster.components], feature);
      // A stray point may be the very reason that someone opened this group.
      const margin = 0.02 * (high - low);
      return [Math.min(low, ...values) - margin, Math.max(high, ...values) + margin];
    });
    const plane = { names, features, ranges };
    const points = pointsChart(plane, group, cluster, {
      colors: destinationColors(group.plan),
      height: HEIGHT,
    });
    fill(
      figures,
      sides(points, cluster, jointChart(plane, subject, { height: HEIGHT, lettered: true })),
    );
    fill(
      hint,
      shown < total
        ? `The first ${integer(shown)} of its ${integer(total)} points`
        : `Its ${counted(total, "point")}`,
      " and numbered components, coloured by where the plan sends them. The shadow is the cluster.",
    );
  };
  const initial = names.length === 2 ? [0, 1] : tellingFeatures(cluster, names, 2);
  const picker = axisPicker({ names, params, initial, draw });
  const heading = h("div", h("h2", "Beside its cluster"), h("p.hint", hint));
  return h("section.panel.stack", h("header.row.apart", heading, picker), figures);
}

function planPanel(group, cluster) {
  const columns = [
    ["Component", (row) => String(row + 1)],
    ...cluster.components.map((_, column) => [
      letter(column),
      (row) => percent(group.plan[row][column]),
      "number",
    ]),
  ];
  return panel(
    "Transport plan",
    group.plan.flat().length === 1
      ? "The group (left) and its cluster (right) have one component each, so all weight moves between them."
      : "How the weight of the group's components (left) moves to the cluster's (right).",
    transportChart(group.plan, group.components, cluster.components),
    h(
      "details",
      h("summary", "As a table"),
      table("Transport plan", columns, [...group.plan.keys()]),
    ),
  );
}

function probabilitiesPanel(source, group) {
  const likeliest = [...group.probabilities.entries()].sort(
    ([, first], [, second]) => second - first,
  );
  const rows = likeliest
    .slice(0, 5)
    .map(([cluster, probability]) =>
      h(
        "li",
        clusterName(cluster),
        meter(probability, clusterColor(cluster)),
        h("span.number", percent(probability)),
        h("span.hint.clip", headline(source.clusters[cluster], source)),
      ),
    );
  return panel(
    "Likeliest clusters",
    "The probability that the group belongs to each.",
    h("ul.ranking", rows),
  );
}

export async function groupView(source, params) {
  const group = await source.group(params.get("id") ?? "");
  const cluster = source.clusters[group.cluster];
  const { kind, features } = source.overview;
  const summary = facts([
    ["Assigned to", clusterName(group.cluster)],
    ["Label", group.label],
    ["Distance", decimal(group.distance)],
    [
      "Outlier score",
      group.outlier_score.toFixed(3),
      "The share of groups that lie closer to their cluster",
    ],
  ]);
  return h(
    "div.stack",
    h("section.panel.row.apart", h("h2.group-id", h("span.muted", "Group "), group.group), summary),
    kind === "tokens"
      ? tokenComparison(group, cluster)
      : pointComparison(group, cluster, features, params),
    h("div.columns", planPanel(group, cluster), probabilitiesPanel(source, group)),
  );
}
