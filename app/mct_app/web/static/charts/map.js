// The map of groups.

import { clusterColor, faded, themeColor } from "../common/colors.js";
import { shorten } from "../common/format.js";
import { axis, chart, plain } from "./chart.js";

const LABEL_PIXELS = 23;
// A number would hide too much of a cluster with fewer groups, so it goes above it.
const SMALL_CLUSTER = 60;

function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.floor(share * values.length)];
}

function byCluster(map) {
  const members = new Map();
  map.cluster.forEach((cluster, index) => {
    if (!members.has(cluster)) members.set(cluster, []);
    members.get(cluster).push(index);
  });
  return [...members].sort(([first], [second]) => first - second);
}

/** Pixel offsets, upward, that keep each cluster's number clear of those before it. */
function labelShifts(clusters, map, width, height) {
  const scale = (values, pixels) => pixels / (Math.max(...values) - Math.min(...values) || 1);
  const [perX, perY] = [scale(map.x, 0.88 * width), scale(map.y, 0.88 * height)];
  const placed = [];
  return clusters.map(({ ids, label }) => {
    const [x, y] = [label.x * perX, label.y * perY];
    const clear = (shift) =>
      placed.every(
        (other) =>
          Math.max(Math.abs(other.x - x), Math.abs(other.y - y - shift)) > LABEL_PIXELS - 2,
      );
    const steps = ids.length < SMALL_CLUSTER ? [0.8, 1.8, -1, -2] : [0, 1, -1, 2, -2];
    const shift = steps.map((step) => step * LABEL_PIXELS).find(clear) ?? 0;
    placed.push({ x, y: y + shift });
    return shift;
  });
}

/** `open(id)` is called for the group that is clicked. `focus()` may name one cluster to stress. */
export function mapChart(map, { open, focus }) {
  const count = map.group.length;
  const clusters = byCluster(map).map(([cluster, members]) => {
    const [x, y, ids] = [map.x, map.y, map.group].map((column) => members.map((at) => column[at]));
    const text = ids.map((id) => `${plain(shorten(id, 60))}<br>Cluster ${cluster}`);
    const label = { x: quantile(x, 0.5), y: quantile(y, ids.length < SMALL_CLUSTER ? 0.95 : 0.5) };
    return { cluster, x, y, ids, text, label };
  });
  return chart("Map of the groups, coloured by cluster", null, (width, height) => {
    const size = Math.max(2.5, Math.min(12, (1.5 * Math.sqrt(width)) / count ** 0.28));
    const dimmed = (cluster) => focus() !== null && focus() !== cluster;
    const traces = clusters.map(({ cluster, x, y, ids, text }) => ({
      x,
      y,
      text,
      customdata: ids,
      mode: "markers",
      marker: { size, color: faded(clusterColor(cluster), count > 5000 ? 0.55 : 0.8) },
      opacity: dimmed(cluster) ? 0.12 : 1,
      hoverinfo: "text",
    }));
    // Numbers on the map, so that colour is never the only cue.
    const shifts = labelShifts(clusters, map, width, height);
    const annotations = clusters.map(({ cluster, label }, index) => ({
      ...label,
      yshift: shifts[index],
      text: String(cluster),
      showarrow: false,
      width: 17,
      font: { color: themeColor("text"), weight: 600 },
      bgcolor: faded(themeColor("surface"), 0.88),
      bordercolor: clusterColor(cluster),
      borderwidth: 1.5,
      opacity: dimmed(cluster) ? 0.2 : 1,
    }));
    const hidden = () => axis("", { visible: false, fixedrange: false });
    // Under a finger, dragging has to scroll the page.
    const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
    return {
      traces,
      layout: { xaxis: hidden(), yaxis: hidden(), annotations, dragmode, uirevision: "kept" },
      config: {
        displayModeBar: "hover",
        modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
        toImageButtonOptions: { filename: "map", scale: 2 },
      },
      onclick: (point) => open(point.customdata),
    };
  });
}
