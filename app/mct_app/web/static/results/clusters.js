// The map of groups, and a card for each cluster.

import { tagCloud } from "../charts/cloud.js";
import { jointChart, marginalsChart } from "../charts/densities.js";
import { mapChart } from "../charts/map.js";
import { featureRange, pooled } from "../charts/mixture.js";
import { clusterColor } from "../common/colors.js";
import { fill, h } from "../common/dom.js";
import { counted, integer, letter, percent } from "../common/format.js";
import { meter, panel } from "../common/widgets.js";
import { clusterName, groupLink } from "./assignments.js";
import { axisPicker, tellingFeatures } from "./axes.js";
import { backgroundTraits, featureTraits, headline, tokenTraits } from "./traits.js";

// Dimming clusters redraws the map, which would lag behind the pointer on more groups than this.
const MOST_GROUPS_TO_DIM = 5000;

function mapPanel(source, cards) {
  const { map, n_groups: total } = source.overview;
  let focus = null;
  const open = (id) => source.hasGroup(id) && location.assign(source.href("group", { id }));
  const chart = mapChart(map, { open, focus: () => focus });
  const stress = (cluster) => () => {
    if (focus === cluster) return;
    focus = cluster;
    if (map.group.length <= MOST_GROUPS_TO_DIM) chart.refresh();
  };
  const legend = source.clusters.map((cluster, index) => {
    const [enter, leave] = [stress(cluster.cluster), stress(null)];
    const onclick = () => {
      cards[index].scrollIntoView({ block: "start" });
      cards[index].focus({ preventScroll: true });
    };
    return h(
      "button",
      {
        type: "button",
        onclick,
        onmousemove: enter,
        onmouseleave: leave,
        onfocus: enter,
        onblur: leave,
      },
      clusterName(cluster.cluster),
      meter(cluster.size / source.clusters[0].size, clusterColor(cluster.cluster)),
      h("span.number", integer(cluster.size)),
      h("span.hint.clip", headline(cluster, source)),
    );
  });
  const hint = [
    "Each dot is a group. Typical groups lie in the middle of their cluster, and doubtful ones " +
      "toward their second-best cluster.",
    map.sampled && ` This is a sample of ${integer(map.group.length)} of the ${integer(total)}.`,
    map.group.every(source.hasGroup) && " Click a dot to open it.",
  ];
  return h(
    "div.atlas",
    panel("Map of groups", hint, chart),
    h("nav.panel.legend", { "aria-label": "Clusters" }, h("div", legend)),
  );
}

function part(title, ...content) {
  return h("div.stack.tight", h("h4", title), content);
}

function tokenMixture(cluster) {
  const marked = new Set(cluster.distinctive.map(({ name }) => name));
  const components = cluster.components.map(({ weight, top_tokens: tokens }, index) =>
    h(
      "li",
      h("strong", `${letter(index)} · ${percent(weight)} `),
      tokens
        .slice(0, 8)
        .map(({ token }) => token)
        .join(", "),
    ),
  );
  return [
    tagCloud(cluster.components, clusterColor(cluster.cluster), marked),
    components.length > 1 &&
      h(
        "details",
        h("summary", counted(components.length, "component")),
        h("ul.components", components),
      ),
  ];
}

function card(source, cluster) {
  const { clusters, overview } = source;
  const tokens = overview.kind === "tokens";
  const listing = source.tabs.some(({ name }) => name === "groups");
  const size = `${counted(cluster.size, "group")} · ${percent(cluster.size / overview.n_groups)}`;
  const href = source.href("groups", { cluster: cluster.cluster });
  const apart = clusters.length > 1 && cluster.distinctive.length > 0;
  return h(
    "article.panel.card",
    {
      tabindex: -1,
      "aria-label": `Cluster ${cluster.cluster}`,
      style: { "--color": clusterColor(cluster.cluster) },
    },
    h(
      "header",
      h(
        "div.row.apart",
        h("h3", clusterName(cluster.cluster)),
        listing ? h("a.size", { href }, size) : h("span.size", size),
      ),
      !tokens && h("p", headline(cluster, source)),
    ),
    apart
      ? part("What sets it apart", tokens ? tokenTraits(cluster) : featureTraits(cluster, clusters))
      : h("div"),
    part(
      tokens ? "Its likeliest tokens" : "Its mixture",
      h("div.mixture", tokens && tokenMixture(cluster)),
    ),
    h(
      "div.stack",
      backgroundTraits(cluster, overview.labels),
      part(
        "Most typical groups",
        h(
          "div.chips",
          cluster.exemplars.map((id) => groupLink(source, id, ".chip.clip")),
        ),
      ),
    ),
  );
}

/** Draws every card's densities, and returns the menus that choose their features. */
function densityPicker({ clusters, overview: { features: names } }, params, cards, hint) {
  const draw = (features) => {
    // All cards share their axes, so that they can be compared.
    const ranges = features.map((feature) =>
      featureRange(
        clusters.map((each) => each.components),
        feature,
      ),
    );
    clusters.forEach((cluster, index) => {
      const subject = {
        name: `Cluster ${cluster.cluster}`,
        color: clusterColor(cluster.cluster),
        mixture: cluster.components,
      };
      const others = clusters.filter((other) => other !== cluster);
      const reference = others.length > 0 && {
        name: "The other clusters",
        mixture: pooled(others),
      };
      const rows = features.length ? features : tellingFeatures(cluster, names, 3);
      fill(
        cards[index].querySelector(".mixture"),
        features.length === 2
          ? jointChart({ names, features, ranges }, subject, { height: 250 })
          : marginalsChart(names, rows, subject, reference),
      );
    });
    fill(
      hint,
      features.length === 2
        ? "Stronger colour is higher density; dots are the components."
        : "Filled curves are the cluster's density.",
      features.length < 2 && clusters.length > 1 && " Dotted ones are the other clusters'.",
      clusters.length > 1 && " SD: standard deviations from the other clusters' mean.",
    );
  };
  const plane = names.length === 2 && !clusters[0].components[0].rates;
  return axisPicker({
    names,
    params,
    initial: plane ? [0, 1] : [],
    automatic: "most distinctive",
    draw,
  });
}

export function clustersView(source, params) {
  const cards = source.clusters.map((cluster) => card(source, cluster));
  const hint = h("p.hint", "Larger tokens are likelier. Tinted ones set the cluster apart.");
  const picker = source.overview.kind === "points" && densityPicker(source, params, cards, hint);
  return h(
    "div.stack",
    mapPanel(source, cards),
    h(
      "div.row.apart.base.section-head",
      h("div", h("h2", "What each cluster is like"), hint),
      picker,
    ),
    h("div.cards", cards),
  );
}
