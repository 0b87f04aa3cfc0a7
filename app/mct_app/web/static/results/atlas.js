// The first thing that a fit shows: the map of its groups, beside the list of its clusters.

import { clusterLayers, mapChart, valueLayers } from "../charts/map.js";
import { SCALE, clusterColor } from "../common/colors.js";
import { fill, h } from "../common/dom.js";
import { decimal, integer } from "../common/format.js";
import { remember } from "../common/location.js";
import { dot, errorNotice, field, later, meter, panelWith, select } from "../common/widgets.js";
import { clusterName, headline } from "./assignments.js";

// Dimming clusters redraws the map, which would lag behind the pointer on more groups than this.
const MOST_GROUPS_TO_DIM = 5000;

function colourKey(layers) {
  return layers.map(({ name, color, range }) => {
    if (!range) return name !== undefined && h("span", dot(color), name);
    const [low, high] = range.map((end) => decimal(end, range[1] - range[0]));
    const style = { "--scale": SCALE.join(",") };
    return h("span.row", low, h("span.scale", { style }), high);
  });
}

/** A choice is "", "label", "annotation:NAME" or "feature:NAME". */
function colourMenu({ label, annotations, features }, chosen) {
  const menu = select([["", "cluster"], ...(label ? [["label", "label"]] : [])], "");
  for (const [kind, title, names] of [
    ["annotation", "Annotations", annotations],
    ["feature", "Each group's average", features],
  ]) {
    const options = names.map((name) => h("option", { value: `${kind}:${name}` }, name));
    if (options.length) menu.append(h("optgroup", { label: title }, options));
  }
  if ([...menu.options].some(({ value }) => value === chosen)) menu.value = chosen;
  return menu;
}

function mapPanel(source, params, focus) {
  const controls = h(
    "div.axes",
    field("Colour by", select([["", "cluster"]], "", { disabled: true })),
  );
  const key = h("div.key");
  const open = (id) => source.hasGroup(id) && location.assign(source.href("group", { id }));
  const full = source.insight("map");
  let [chart, layers] = [null, null];

  function offerColours(map) {
    const menu = colourMenu(map, params.get("colour"));
    const paint = async () => {
      const choice = menu.value;
      const [kind, name] = choice.split(/:(.*)/s);
      try {
        const values = kind === "label" ? map.label : kind && (await source.colouring(kind, name));
        if (menu.value !== choice) return;
        layers = values ? valueLayers(values) : clusterLayers(map);
        fill(key, colourKey(layers));
        chart.refresh();
      } catch (error) {
        fill(key, errorNotice(error.message));
      }
    };
    menu.addEventListener("change", () => {
      remember({ colour: menu.value || null });
      paint();
    });
    fill(controls, field("Colour by", menu));
    if (menu.value) paint();
  }

  // A fit that stored its own projection need not wait for the rest.
  const { map: stored, n_groups: total } = source.overview;
  const figure = later(stored.projected ? stored : full, (map) => {
    layers = clusterLayers(map);
    return (chart = mapChart(map, source.clusters, { layers: () => layers, focus, open }));
  });
  Promise.resolve(full).then(offerColours, () => {});
  const hint = [
    "Each dot is a group, and alike groups lie close together.",
    stored.sampled &&
      ` This is a sample of ${integer(stored.group.length)} of the ${integer(total)}.`,
    stored.group.every(source.hasGroup) && " Click one to open it.",
  ];
  return {
    element: panelWith(controls, "Map of groups", hint, h("div.map", figure), key),
    dim: () => stored.group.length <= MOST_GROUPS_TO_DIM && chart?.refresh(),
  };
}

/** `reveal(cluster)` is called when one of the list is chosen. */
export function atlas(source, params, reveal) {
  let focus = null;
  const map = mapPanel(source, params, () => focus);
  const stress = (cluster) => () => {
    if (focus === cluster) return;
    focus = cluster;
    map.dim();
  };
  const largest = Math.max(...source.present.map(({ size }) => size));
  const legend = source.present.map((cluster) => {
    const [enter, leave] = [stress(cluster.cluster), stress(null)];
    return h(
      "button",
      {
        type: "button",
        onclick: () => reveal(cluster),
        onmousemove: enter,
        onmouseleave: leave,
        onfocus: enter,
        onblur: leave,
      },
      clusterName(cluster),
      meter(cluster.size / largest, clusterColor(cluster.cluster)),
      h("span.number", integer(cluster.size)),
      h("span.hint", headline(cluster, source)),
    );
  });
  return h(
    "div.atlas",
    map.element,
    h("nav.panel.legend", { "aria-label": "Clusters" }, h("div", legend)),
  );
}
