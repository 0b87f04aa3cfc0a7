// The objective by iteration, and the score of each candidate number of clusters.

import { themeColor } from "../common/colors.js";
import { axis, chart } from "./chart.js";

const HEIGHT = 260;

function line(x, y, hovertemplate) {
  const color = themeColor("accent");
  const mode = x.length > 40 ? "lines" : "lines+markers";
  return {
    x,
    // Plotly cannot lay out an axis whose ends differ only by rounding.
    y: y.map((value) => value && Number(value.toPrecision(10))),
    mode,
    line: { color, width: 2 },
    hovertemplate: `${hovertemplate}<extra></extra>`,
  };
}

function wholeAxis(title, values) {
  const span = Math.max(...values) - Math.min(...values);
  return axis(title, { showgrid: false, showline: true, dtick: span < 12 ? 1 : undefined });
}

export function objectiveChart(trace) {
  const iterations = trace.map((_, index) => index + 1);
  return chart("The objective at each iteration", HEIGHT, () => ({
    traces: [line(iterations, trace, "Iteration %{x}: %{y:.7~g}")],
    layout: { xaxis: wholeAxis("Iteration", iterations), yaxis: axis("Objective") },
  }));
}

export function selectionChart(selection) {
  const candidates = [...selection].sort((first, second) => first.n_clusters - second.n_clusters);
  const counts = candidates.map((candidate) => candidate.n_clusters);
  const chosen = candidates.filter((candidate) => candidate.chosen || candidate.plausible);
  return chart("The score of each candidate number of clusters", HEIGHT, () => ({
    traces: [
      line(
        counts,
        candidates.map(({ score }) => score),
        "%{x} clusters: %{y:.4~g}",
      ),
      {
        x: chosen.map((candidate) => candidate.n_clusters),
        y: chosen.map(({ score }) => score),
        mode: "markers+text",
        text: chosen.map((candidate) => (candidate.chosen ? "chosen" : "")),
        textposition: "top center",
        textfont: { color: themeColor("text") },
        marker: {
          size: chosen.map((candidate) => (candidate.chosen ? 18 : 13)),
          symbol: "circle-open",
          color: themeColor("accent"),
          line: { width: 2 },
        },
        cliponaxis: false,
        hoverinfo: "skip",
      },
    ],
    layout: {
      xaxis: wholeAxis("Clusters", counts),
      yaxis: axis("Score"),
      margin: { l: 8, r: 20, t: 24, b: 8 },
    },
  }));
}
