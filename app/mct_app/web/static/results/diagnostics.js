// How far to trust a fit: labels, the choice of the number of clusters, convergence, settings.

import { objectiveChart, selectionChart } from "../charts/curves.js";
import { labelsChart } from "../charts/labels.js";
import { h } from "../common/dom.js";
import { counted } from "../common/format.js";
import { facts, panel } from "../common/widgets.js";

function labelsPanel({ fit, overview }) {
  const scores = ["nmi", "ari", "ami"].map((name) => [
    name.toUpperCase(),
    fit.scores?.[name]?.toFixed(3),
  ]);
  return panel(
    "Clusters against labels",
    "The fit never saw the labels. Each score is 1 for full agreement; ARI and AMI are 0 for " +
      "chance. A cell counts groups, and is shaded by its share of the label.",
    facts(scores),
    labelsChart(overview.labels),
  );
}

function selectionPanel({ fit }) {
  return panel(
    "Choosing the number of clusters",
    "Higher is better. Where the curve is flat, try the neighbours too.",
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
  const settings = Object.entries(source.fit.params).map(([name, value]) => [
    name,
    value === null
      ? null
      : String(
          typeof value === "number" && !Number.isInteger(value)
            ? Number(value.toPrecision(4))
            : value,
        ),
  ]);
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
