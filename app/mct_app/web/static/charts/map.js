// The map of groups.

import { SCALE, clusterColor, componentColor, faded, themeColor } from "../common/colors.js";
import { clusterTitle, decimal, shorten } from "../common/format.js";
import { axis, chart, plain } from "./chart.js";

const LABEL_PIXELS = 23;
const LETTER_PIXELS = 7;
const SMALL_CLUSTER = 100;
const MOST_NAMED = 10;
const MOST_LEVELS = 12;
const GREY = "#c3c9d4";

function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.floor(share * values.length)];
}

function positionsOf(keys) {
  const members = new Map();
  keys.forEach((key, index) => {
    if (!members.has(key)) members.set(key, []);
    members.get(key).push(index);
  });
  return [...members];
}

// A colouring is a list of layers: {members, and a color or a range with its values}.

export function clusterLayers(map) {
  return positionsOf(map.cluster)
    .sort(([first], [second]) => first - second)
    .map(([cluster, members]) => ({ cluster, members, color: clusterColor(cluster) }));
}

/** Numbers get a scale, which ignores the far ends; the commonest texts get a colour each. */
export function valueLayers(values) {
  const where = (test) => [...values.keys()].filter((index) => test(values[index]));
  const blank = { name: "blank", members: where((value) => value === null), color: GREY };
  const numbers = values.filter((value) => typeof value === "number");
  if (numbers.length) {
    const range = [quantile(numbers, 0.02), quantile(numbers, 0.98)];
    if (range[0] === range[1]) range.splice(0, 2, Math.min(...numbers), Math.max(...numbers));
    const layers = [blank, { members: where((value) => value !== null), range, values }];
    return layers.filter(({ members }) => members.length);
  }
  const levels = positionsOf(values)
    .filter(([name]) => name !== null)
    .sort(([, first], [, second]) => second.length - first.length);
  const rare = levels.slice(MOST_LEVELS).flatMap(([, members]) => members);
  return [
    blank,
    { name: "rarer values", members: rare, color: "#5b6577", values },
    ...levels
      .slice(0, MOST_LEVELS)
      .map(([name, members], rank) => ({ name, members, color: componentColor(rank), values })),
  ].filter(({ members }) => members.length);
}

/** Each cluster's name or number, so that colour is never the only cue. None hides another. */
function clusterLabels(map, clusters, width, height) {
  const extent = (values) => Math.max(...values) - Math.min(...values) || 1;
  const scale = 0.88 * Math.min(width / extent(map.x), height / extent(map.y));
  const layers = clusterLayers(map);
  const placed = [];
  return layers.map(({ cluster, members }) => {
    const [xs, ys] = [map.x, map.y].map((column) => members.map((at) => column[at]));
    const [bottom, top] = [quantile(ys, 0.05), quantile(ys, 0.95)];
    // In the middle of a small or a tight cluster, a label would hide too much of it.
    const room = members.length < SMALL_CLUSTER ? height / 2 : 3 * LABEL_PIXELS;
    const small = (top - bottom) * scale < room;
    const [x, y] = [quantile(xs, 0.5), small ? top : quantile(ys, 0.5)];
    const name = layers.length <= MOST_NAMED && clusters[cluster].name;
    const text = name ? shorten(name, width < 500 ? 12 : 20) : String(cluster);
    const half = 8 + (LETTER_PIXELS * text.length) / 2;
    const clear = (shift) =>
      placed.every(
        (other) =>
          Math.abs(other.x - x * scale) > other.half + half ||
          Math.abs(other.y - y * scale - shift) > LABEL_PIXELS - 2,
      );
    const steps = small ? [0.9, 1.9, -1, -2] : [0, 1, -1, 2, -2];
    const yshift = steps.map((step) => step * LABEL_PIXELS).find(clear) ?? 0;
    placed.push({ x: x * scale, y: y * scale + yshift, half });
    return { cluster, x, y, yshift, text: plain(text) };
  });
}

function markerColors({ members, color, range, values }) {
  if (!range) return { color };
  const colorscale = SCALE.map((each, index) => [index / (SCALE.length - 1), each]);
  return { color: members.map((at) => values[at]), cmin: range[0], cmax: range[1], colorscale };
}

/** `layers()` is the colouring, `focus()` may name a cluster to stress, `open(id)` takes clicks. */
export function mapChart(map, clusters, { layers, focus, open }) {
  const count = map.group.length;
  const hover = (at, value) =>
    [map.group[at], clusterTitle(clusters[map.cluster[at]]), value]
      .filter((line) => line !== undefined)
      .map((line) => plain(typeof line === "number" ? decimal(line) : shorten(line, 60)))
      .join("<br>");
  return chart("Map of the groups", null, (width, height) => {
    const size = Math.max(2.5, Math.min(11, (1.3 * Math.sqrt(width)) / count ** 0.28));
    const dimmed = (cluster) => cluster !== undefined && focus() !== null && focus() !== cluster;
    const traces = layers().map((layer) => ({
      x: layer.members.map((at) => map.x[at]),
      y: layer.members.map((at) => map.y[at]),
      text: layer.members.map((at) => hover(at, layer.values?.[at])),
      customdata: layer.members.map((at) => map.group[at]),
      mode: "markers",
      marker: { size, opacity: count > 5000 ? 0.55 : 0.8, ...markerColors(layer) },
      opacity: dimmed(layer.cluster) ? 0.12 : 1,
      hoverinfo: "text",
    }));
    const byCluster = layers()[0].cluster !== undefined;
    const annotations = clusterLabels(map, clusters, width, height).map(
      ({ cluster, ...label }) => ({
        ...label,
        showarrow: false,
        borderpad: 2,
        font: { color: themeColor("text"), weight: 600 },
        bgcolor: faded(themeColor("surface"), 0.88),
        bordercolor: byCluster ? clusterColor(cluster) : themeColor("edge"),
        borderwidth: 1.5,
        opacity: dimmed(cluster) ? 0.2 : 1,
      }),
    );
    const xaxis = axis("", { visible: false, fixedrange: false });
    const yaxis = { ...xaxis, scaleanchor: "x" };
    // Under a finger, dragging has to scroll the page.
    const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
    return {
      traces,
      layout: { xaxis, yaxis, annotations, dragmode, uirevision: "kept" },
      config: {
        displayModeBar: "hover",
        modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
        toImageButtonOptions: { filename: "map", scale: 2 },
      },
      onclick: (point) => open(point.customdata),
    };
  });
}
