// Clusters against known labels.

import { faded, themeColor } from "../common/colors.js";
import { counted, shorten } from "../common/format.js";
import { axis, chart, plain } from "./chart.js";
import { sum } from "./mixture.js";

const MOST_LABELS = 40;

/** The commonest labels, each near the cluster that holds most of it: agreement is a diagonal. */
function labelRows({ names, counts }) {
  const all = names
    .map((name, label) => ({ name, counts: counts.map((cluster) => cluster[label]) }))
    .sort((first, second) => sum(second.counts) - sum(first.counts));
  const home = (row) => row.counts.indexOf(Math.max(...row.counts));
  const rows = all.slice(0, MOST_LABELS).sort((first, second) => home(first) - home(second));
  const rest = all.slice(MOST_LABELS);
  if (rest.length) {
    const merged = counts.map((_, cluster) => sum(rest.map((row) => row.counts[cluster])));
    rows.push({ name: counted(rest.length, "other label"), counts: merged });
  }
  return rows;
}

export function labelsChart(labels) {
  const rows = labelRows(labels);
  const clusters = labels.counts.map((_, cluster) => cluster);
  const height = 64 + rows.length * (rows.length > 12 ? 24 : 34);
  return chart("The number of groups with each label in each cluster", height, (width) => {
    const accent = themeColor("accent");
    const roomy = (width - 120) / clusters.length > 22;
    const trace = {
      type: "heatmap",
      z: rows.map((row) => row.counts.map((count) => count / sum(row.counts))),
      zmin: 0,
      zmax: 1,
      colorscale: [
        [0, faded(accent, 0.05)],
        [1, faded(accent, 0.6)],
      ],
      showscale: false,
      xgap: 2,
      ygap: 2,
      text: rows.map((row) => row.counts.map((count) => (count && roomy ? String(count) : ""))),
      texttemplate: "%{text}",
      textfont: { color: themeColor("text"), size: 12 },
      hovertext: rows.map(({ name, counts }) =>
        counts.map(
          (count, cluster) =>
            `${plain(shorten(name, 60))}<br>${counted(count, "group")} in cluster ${cluster}`,
        ),
      ),
      hoverinfo: "text",
    };
    const yaxis = axis("", {
      tickvals: rows.map((_, index) => index),
      ticktext: rows.map(({ name }) => plain(shorten(name, width < 500 ? 12 : 28))),
      showgrid: false,
      autorange: "reversed",
    });
    const xaxis = axis("Cluster", { dtick: roomy ? 1 : 5, tickangle: 0, showgrid: false });
    return { traces: [trace], layout: { xaxis, yaxis } };
  });
}
