// How far to trust a fit: labels, the choice of the number of clusters, convergence, settings.

import { objectiveChart, selectionChart } from "../charts/curves.js";
import { sum } from "../charts/mixture.js";
import { h } from "../common/dom.js";
import { counted, integer, setting } from "../common/format.js";
import { heatTable } from "../common/tables.js";
import { facts, panel } from "../common/widgets.js";
import { clusterName } from "./assignments.js";

const MOST_LABELS = 40;

/** Counts of groups, shaded by their share of the row. `rows` are [heading, counts]. */
export function crossTable(name, headings, rows) {
  const cells = (counts) =>
    counts.map((count) => ({
      text: count ? integer(count) : "",
      shade: count && count / sum(counts),
    }));
  const table = heatTable(
    name,
    headings,
    rows.map(([heading, counts]) => [heading, cells(counts)]),
  );
  table.classList.add("counts");
  return table;
}

/** The commonest labels, each near the cluster that holds most of it: agreement is a diagonal. */
function labelRows({ names, counts }, clusters) {
  const all = names
    .map((name, label) => [name, clusters.map(({ cluster }) => counts[cluster][label])])
    .sort(([, first], [, second]) => sum(second) - sum(first));
  const home = ([, row]) => row.indexOf(Math.max(...row));
  const rows = all.slice(0, MOST_LABELS).sort((first, second) => home(first) - home(second));
  const rest = all.slice(MOST_LABELS);
  const merged = clusters.map((_, column) => sum(rest.map(([, row]) => row[column])));
  return rest.length ? [...rows, [counted(rest.length, "other label"), merged]] : rows;
}

function labelsPanel({ fit, overview, present }) {
  const scores = ["nmi", "ari", "ami"].map((name) => [
    name.toUpperCase(),
    fit.scores?.[name]?.toFixed(3),
  ]);
  return panel(
    "Clusters against labels",
    "The fit never saw the labels. Each score is 1 for full agreement; ARI and AMI are 0 for " +
      "chance. A cell counts groups, and is shaded by its share of the label.",
    facts(scores),
    crossTable(
      "Clusters against labels",
      present.map(clusterName),
      labelRows(overview.labels, present),
    ),
  );
}

function selectionPanel({ fit }) {
  return panel(
    "Choosing the number of clusters",
    "Higher is better. Rings mark the counts that are plausible.",
    selectionChart(fit.selection),
  );
}

function objectivePanel({ fit }) {
  const iterations = counted(fit.objective_trace.length, "iteration");
  const verdict = fit.converged
    ? `Lower is better. The best start converged after ${iterations}.`
    : `Lower is better. It was still falling after ${iterations}: fit again with a higher max_iter.`;
  return panel("Objective", verdict, objectiveChart(fit.objective_trace));
}

export function diagnosticsView(source) {
  const settings = Object.entries(source.fit.params)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => [name, setting(value)]);
  return h(
    "div.stack",
    source.overview.labels && labelsPanel(source),
    h(
      "div.columns",
      source.fit.selection?.length > 0 && selectionPanel(source),
      objectivePanel(source),
    ),
    panel("Settings", "Every value as the fit resolved it.", facts(settings)),
  );
}
