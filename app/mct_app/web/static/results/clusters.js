// The map of groups, and a card for each cluster.

import { tagCloud } from "../charts/cloud.js";
import { jointChart, marginalsChart } from "../charts/densities.js";
import { featureRange, pooled } from "../charts/mixture.js";
import { clusterColor } from "../common/colors.js";
import { fill, h } from "../common/dom.js";
import { clusterTitle, counted, letter, percent } from "../common/format.js";
import { clusterName, groupLink, headline } from "./assignments.js";
import { atlas } from "./atlas.js";
import { axisPicker, tellingFeatures } from "./axes.js";
import { changesPanel } from "./changes.js";
import {
  backgroundTraits,
  featureTraits,
  levelBars,
  tellingCategories,
  tokenTraits,
} from "./traits.js";

// Below this, a cluster is lost more often than it is found again.
const STABLE = 0.5;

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

function cardHeader(source, cluster) {
  const { size, stability } = cluster;
  const count = `${counted(size, "group")} · ${percent(size / source.overview.n_groups)}`;
  const href = source.hasView("groups") && source.href("groups", { cluster: cluster.cluster });
  const title = h("h3", clusterName(cluster));
  return h(
    "header",
    source.renamable?.(title, cluster) ?? title,
    h(
      "p.row.size",
      h(href ? "a" : "span", { href }, count),
      typeof stability === "number" &&
        h(
          stability < STABLE ? "span.badge.unstable" : "span",
          { title: "From 0 to 1: how surely the cluster is found again" },
          `stability ${stability.toFixed(2)}`,
        ),
    ),
    source.overview.kind !== "tokens" && h("p", headline(cluster, source)),
  );
}

function card(source, cluster) {
  const { clusters, overview, present } = source;
  const { components, distinctive, rival } = cluster;
  const tokens = overview.kind === "tokens";
  const color = clusterColor(cluster.cluster);
  const traits = (list) => (tokens ? tokenTraits(list) : featureTraits(list, cluster, present));
  const levels = levelBars(components, tellingCategories(components, distinctive), color);
  return h(
    "article.panel.card",
    { tabindex: -1, "aria-label": clusterTitle(cluster), style: { "--color": color } },
    cardHeader(source, cluster),
    h(
      "div.stack",
      distinctive.length > 0 && part("What sets it apart", traits(distinctive)),
      rival &&
        present.length > 2 &&
        h(
          "details.rival",
          h("summary", `Against its nearest rival, ${clusterTitle(clusters[rival.cluster])}`),
          h(
            "div.stack.tight",
            !tokens && h("p", headline(rival, source)),
            traits(rival.distinctive),
          ),
        ),
    ),
    h(
      "div.stack",
      levels && part("Its categories", levels),
      tokens && part("Its likeliest tokens", h("div", tokenMixture(cluster))),
      overview.features?.length > 0 && part("Its mixture", h("div.mixture")),
    ),
    h(
      "div.stack",
      backgroundTraits(cluster, overview.labels),
      part(
        "Most typical groups",
        h(
          "div.chips",
          cluster.exemplars.map((id) => groupLink(source, id, ".chip")),
        ),
      ),
    ),
  );
}

/** Draws every card's densities, and returns the menus that choose their features. */
function densityPicker({ present: clusters, overview: { features: names } }, params, cards, hint) {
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
        name: clusterTitle(cluster),
        color: clusterColor(cluster.cluster),
        mixture: cluster.components,
      };
      const others = clusters.filter((other) => other !== cluster);
      const reference = others.length > 0 && {
        name: "The other clusters",
        mixture: pooled(others),
      };
      const rows = features.length ? features : tellingFeatures(cluster.distinctive, names, 3);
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
  const { kind, features } = source.overview;
  const cards = source.present.map((cluster) => card(source, cluster));
  const hint = h(
    "p.hint",
    kind === "tokens" && "Larger tokens are likelier. Tinted ones set the cluster apart.",
  );
  const picker = features?.length > 0 && densityPicker(source, params, cards, hint);
  const reveal = (cluster) => {
    const element = cards[source.present.indexOf(cluster)];
    element.scrollIntoView({ block: "start" });
    element.focus({ preventScroll: true });
  };
  return h(
    "div.stack",
    source.fit.changes && changesPanel(source),
    atlas(source, params, reveal),
    h(
      "div.row.apart.base.section-head",
      h("div", h("h2", "What each cluster is like"), hint),
      picker,
    ),
    h("div.cards", cards),
  );
}
