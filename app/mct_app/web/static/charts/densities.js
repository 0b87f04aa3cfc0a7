// Mixtures of points, drawn over the user's own features.

import { componentColor, faded, themeColor } from "../common/colors.js";
import { decimal, letter, percent, shorten } from "../common/format.js";
import { axis, chart, plain } from "./chart.js";
import {
  componentMean,
  density,
  ellipse,
  featureRange,
  grid,
  heaviest,
  jointDensity,
  moments,
} from "./mixture.js";

/** Fewer ticks where their labels are long, as for a feature near 1.7e9 that varies by units. */
function tickCount([low, high]) {
  return decimal(high, high - low).length > 8 ? 3 : 6;
}

function curve(mixture, feature, range, { name, color, filled }) {
  const x = grid(mixture, range, 160);
  const { mean, deviation } = moments(mixture, feature);
  // Small counts are drawn as the steps that they are.
  const shape = mixture[0].rates && x.length < 60 ? "hvh" : "linear";
  return {
    x,
    y: density(mixture, feature, x),
    mode: "lines",
    line: {
      color,
      width: filled ? 2 : 1.25,
      dash: filled ? "solid" : "dot",
      shape,
      simplify: false,
    },
    fill: filled ? "tozeroy" : "none",
    fillcolor: faded(color, 0.2),
    text: `${plain(shorten(name, 40))}: mean ${decimal(mean, deviation)}, standard deviation ${decimal(deviation)}`,
    hoverinfo: "text",
  };
}

/**
 * A row for each feature: `subject` filled, over the dotted `reference` if there is one.
 * Both are {name, color, mixture}.
 */
export function marginalsChart(names, features, subject, reference) {
  const description = `${subject.name}: density of ${features.map((f) => names[f]).join(", ")}`;
  const height = features.length === 1 ? 190 : 252;
  return chart(description, height, () => {
    const layout = { margin: { l: 8, r: 8, t: 0, b: 0 }, annotations: [] };
    const traces = features.flatMap((feature, row) => {
      const suffix = row ? row + 1 : "";
      const shown = [{ ...subject, filled: true }];
      if (reference) shown.unshift({ color: themeColor("muted"), ...reference });
      const range = featureRange(
        shown.map(({ mixture }) => mixture),
        feature,
      );
      const top = 1 - row / features.length;
      const domain = [top - 1 / features.length + 24 / height, top - 16 / height];
      layout[`xaxis${suffix}`] = axis("", {
        range,
        anchor: `y${suffix}`,
        showgrid: false,
        showline: true,
        automargin: false,
        nticks: tickCount(range),
        tickangle: 0,
        tickfont: { size: 11 },
      });
      layout[`yaxis${suffix}`] = axis("", { domain, visible: false, rangemode: "tozero" });
      layout.annotations.push({
        text: plain(shorten(names[feature], 36)),
        font: { color: themeColor("text") },
        showarrow: false,
        xref: "paper",
        x: 0,
        xanchor: "left",
        yref: "paper",
        y: top,
        yanchor: "top",
        borderpad: 0,
      });
      const axes = { xaxis: `x${suffix}`, yaxis: `y${suffix}` };
      return shown.map((each) => ({ ...curve(each.mixture, feature, range, each), ...axes }));
    });
    return { traces, layout };
  });
}

function planeLayout({ names, features, ranges }) {
  const [xaxis, yaxis] = features.map((feature, index) =>
    axis(shorten(names[feature], 30), {
      range: ranges[index],
      nticks: tickCount(ranges[index]),
      showline: true,
      showgrid: false,
    }),
  );
  return { xaxis, yaxis };
}

function contours({ features, ranges }, mixture, color) {
  const [x, y] = ranges.map((range) => grid(mixture, range, 64));
  // A root keeps broad, light components visible beside sharp ones. Counts peak hardest, near 0.
  const power = mixture[0].rates ? 0.28 : 0.5;
  const root = jointDensity(mixture, features, x, y).map((row) =>
    row.map((value) => value ** power),
  );
  const peak = Math.max(...root.flat()) || 1;
  return {
    type: "contour",
    x,
    y,
    z: root.map((row) => row.map((value) => value / peak)),
    contours: { start: 0.16, end: 0.95, size: 0.13 },
    // Each level is painted over the last, so their opacities add up.
    colorscale: [
      [0, faded(color, 0)],
      [0.12, faded(color, 0.08)],
      [1, faded(color, 0.4)],
    ],
    line: { width: 0 },
    showscale: false,
    hoverinfo: "skip",
  };
}

function centres({ names, features }, mixture, label) {
  const [x, y] = features.map((feature) => mixture.map((part) => componentMean(part, feature)));
  const position = (part) =>
    features.map((feature) => {
      const { mean, deviation } = moments([{ ...part, weight: 1 }], feature);
      return `${plain(shorten(names[feature], 30))}: ${decimal(mean, deviation)}`;
    });
  const hovertext = mixture.map((part, index) =>
    [`Component ${label(index)}, weight ${percent(part.weight)}`, ...position(part)].join("<br>"),
  );
  return { x, y, hovertext, hoverinfo: "text", text: mixture.map((_, index) => label(index)) };
}

/** `plane` is {names, features: [x, y], ranges}. With `lettered`, components carry their letters. */
export function jointChart(plane, { name, color, mixture }, { height, lettered }) {
  const [x, y] = plane.features.map((feature) => plane.names[feature]);
  return chart(`${name}: density over ${x} and ${y}`, height, () => {
    const line = { color: themeColor("surface"), width: 1.5 };
    const marks = lettered
      ? {
          mode: "markers+text",
          textfont: { color: "#10131a", weight: 600 },
          marker: { line, size: 22, color: mixture.map((_, index) => componentColor(index)) },
        }
      : {
          mode: "markers",
          marker: {
            line,
            size: mixture.map(({ weight }) => 5 + 9 * Math.sqrt(weight)),
            color,
            opacity: 1,
          },
        };
    const traces = [
      contours(plane, mixture, color),
      { ...centres(plane, mixture, letter), ...marks },
    ];
    return { traces, layout: planeLayout(plane) };
  });
}

/** A group's points and local components, one of `colors` each, over a shadow of `cluster`. */
export function pointsChart(plane, group, cluster, { colors, height }) {
  const points = group.points ?? [];
  const [x, y] = plane.features.map((feature) => points.map((point) => point[feature]));
  const owners = group.observation_components.slice(0, points.length);
  const shown = heaviest(group.components);
  const outlined = shown.map((index) => group.components[index]);
  return chart("The group's points and local components", height, () => {
    const outlines = shown.map((index) => ({
      ...ellipse(group.components[index], plane.features),
      mode: "lines",
      line: { color: faded(colors[index], 0.6), width: 1 },
      fill: "toself",
      fillcolor: faded(colors[index], 0.07),
      hoverinfo: "skip",
    }));
    const many = points.length > 300;
    const dots = {
      x,
      y,
      mode: "markers",
      marker: {
        size: many ? 4 : 6,
        opacity: many ? 0.5 : 0.8,
        color: owners.map((owner) => colors[owner]),
      },
      text: owners.map((owner) => `In component ${owner + 1}`),
      hoverinfo: "x+y+text",
    };
    const numbers = {
      ...centres(plane, outlined, (rank) => String(shown[rank] + 1)),
      mode: "text",
      textposition: "top right",
      textfont: { color: themeColor("text"), size: 11 },
    };
    const shadow = { ...contours(plane, cluster.components, themeColor("muted")), opacity: 0.2 };
    return { traces: [shadow, ...outlines, dots, numbers], layout: planeLayout(plane) };
  });
}
