// One group: how it differs, which groups are like it, and its mixture beside its cluster's.

import { tagCloud } from "../charts/cloud.js";
import { jointChart, marginalsChart, pointsChart } from "../charts/densities.js";
import { featureRange, topTokens } from "../charts/mixture.js";
import { destinationColors, transportChart } from "../charts/transport.js";
import { clusterColor, themeColor } from "../common/colors.js";
import { fill, h } from "../common/dom.js";
import { clusterTitle, counted, decimal, integer, letter, percent } from "../common/format.js";
import { table } from "../common/tables.js";
import { facts, later, meter, panel, panelWith } from "../common/widgets.js";
import { clusterName, groupLink, rankedCluster } from "./assignments.js";
import { axisPicker, tellingFeatures } from "./axes.js";
import { deviations, levelBars, tellingCategories } from "./traits.js";

// Standard deviations. Most groups lie within this of what is usual, in most ways.
const UNUSUAL = 2;
const MOST_ROWS = 6;
const HEIGHT = 340;

function sides(own, cluster, clusterFigure) {
  return [
    h("div.stack.tight", h("h3", "This group"), own),
    h("div.stack.tight", h("h3", clusterName(cluster)), clusterFigure),
  ];
}

function reasonsList({ reasons }) {
  const unusual = reasons.filter(({ score }) => Math.abs(score) >= UNUSUAL).slice(0, MOST_ROWS);
  if (!unusual.length) {
    return h("p", `Nothing stands out: each column is within ${UNUSUAL} standard deviations.`);
  }
  const largest = Math.max(2 * UNUSUAL, Math.abs(unusual[0].score));
  const row = ({ text, score }) =>
    h("li", h("span", text), meter(Math.abs(score) / largest), h("span.number", deviations(score)));
  return h("ul.reasons", unusual.map(row));
}

function neighboursTable(source, { neighbours }) {
  if (!neighbours.length) return h("p.empty", "There is no other group.");
  const columns = [
    ["Group", ({ group }) => groupLink(source, group)],
    ["Cluster", ({ cluster }) => clusterName(source.clusters[cluster])],
    ["Apart", ({ distance }) => decimal(distance), "number"],
  ];
  return table("Nearest groups", columns, neighbours.slice(0, MOST_ROWS));
}

function categoryComparison(group, cluster, traits) {
  const categories = tellingCategories(cluster.components, traits);
  if (!categories.length) return null;
  const bars = ({ components }) => levelBars(components, categories, clusterColor(cluster.cluster));
  return panel(
    "Its categories",
    null,
    h("div.columns", sides(bars(group), cluster, bars(cluster))),
  );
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

function pointComparison(group, cluster, names, traits, params) {
  const figures = h("div.columns");
  const hint = h("span");
  const subject = {
    name: clusterTitle(cluster),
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
      const values = (group.points ?? []).flatMap((point) => point[feature] ?? []);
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
      " and main components, coloured by where they go. The shadow is the cluster.",
    );
  };
  const initial = names.length === 2 ? [0, 1] : tellingFeatures(traits, names, 2);
  const picker = axisPicker({ names, params, initial, draw });
  return panelWith(picker, "Beside its cluster", hint, figures);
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
    .filter(([cluster]) => source.clusters[cluster].size > 0)
    .slice(0, 5)
    .map(([cluster, probability]) =>
      rankedCluster(source, cluster, probability, percent(probability)),
    );
  return panel(
    "Likeliest clusters",
    "The probability that the group belongs to each.",
    h("ul.ranking", rows),
  );
}

export async function groupView(source, params) {
  const answer = await source.group(params.get("id") ?? "");
  const group = { ...answer, points: answer.points ?? answer.points_with_blanks };
  const cluster = source.clusters[group.cluster];
  const { kind, features } = source.overview;
  const summary = facts([
    ["Assigned to", clusterName(cluster)],
    ["Label", group.label],
    ["Distance", decimal(group.distance)],
    ["Outlier score", group.outlier_score.toFixed(3), "The share of groups that are more ordinary"],
  ]);
  const explained = group.reasons ? group : source.explained(group.group);
  const traits = [...(group.reasons ?? []), ...cluster.distinctive];
  return h(
    "div.stack",
    h("section.panel.row.apart", h("h2.group-id", h("span.muted", "Group "), group.group), summary),
    h(
      "div.columns",
      panel(
        "How it differs",
        "From what is usual among groups of its kind, in standard deviations.",
        later(explained, reasonsList),
      ),
      panel(
        "Groups most like it",
        null,
        later(explained, (known) => neighboursTable(source, known)),
      ),
    ),
    kind === "tokens" && tokenComparison(group, cluster),
    features?.length > 0 && pointComparison(group, cluster, features, traits, params),
    categoryComparison(group, cluster, traits),
    h("div.columns", planPanel(group, cluster), probabilitiesPanel(source, group)),
  );
}
