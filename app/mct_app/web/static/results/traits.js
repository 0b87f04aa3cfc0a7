// What sets a cluster apart, in words and bars.

import { sum } from "../charts/mixture.js";
import { h } from "../common/dom.js";
import { capitalised, decimal, listed, percent } from "../common/format.js";
import { facts, meter } from "../common/widgets.js";

// Smaller shifts (standard deviations) and spread ratios (log2) are not worth a headline.
const NOTABLE = 0.1;

function direction({ aspect, score }) {
  if (aspect === "spread") return score > 0 ? "more varied" : "less varied";
  return score > 0 ? "higher" : "lower";
}

function amount({ aspect, score }) {
  if (aspect === "spread") return `spread ×${Number((2 ** score).toPrecision(2))}`;
  return `${score < 0 ? "−" : "+"}${Math.abs(score).toFixed(Math.abs(score) < 1 ? 2 : 1)} SD`;
}

/** "Higher x and y, lower z", or a cluster's most telling tokens. */
export function headline(cluster, { overview, clusters }) {
  if (clusters.length === 1) return "All of the groups";
  if (overview.kind === "tokens") {
    return cluster.distinctive.slice(0, 5).map(({ name }) => name).join(", ") || "No token stands out";
  }
  const phrases = new Map();
  for (const trait of cluster.distinctive.filter(({ score }) => Math.abs(score) >= NOTABLE).slice(0, 3)) {
    phrases.set(direction(trait), [...(phrases.get(direction(trait)) ?? []), trait.name]);
  }
  const words = [...phrases].map(([how, names]) => `${how} ${listed(names)}`).join(", ");
  return capitalised(words) || "Differs in shape more than in means or spreads";
}

/** Bars for a cluster's most distinctive features, on one scale for all clusters. */
export function featureTraits(cluster, clusters) {
  const largest = Math.max(...clusters.flatMap((each) => each.distinctive.map(({ score }) => Math.abs(score))));
  const rows = cluster.distinctive.slice(0, 4).map((trait) =>
    h(
      "li",
      h("span.clip", { title: trait.name }, trait.name),
      h("span.muted", direction(trait)),
      meter(Math.abs(trait.score) / (largest || 1)),
      h("span.number", amount(trait)),
    ),
  );
  return h("ul.traits", rows);
}

export function tokenTraits(cluster) {
  return h("div.chips", cluster.distinctive.map(({ name }) => h("span.chip.clip.marked", { title: name }, name)));
}

function contextValue(value) {
  if (value === null || typeof value === "number") return decimal(value);
  const levels = Object.entries(value).sort(([, first], [, second]) => second - first);
  const shown = levels.slice(0, 2).map(([level, share]) => `${level} ${percent(share)}`);
  const rest = sum(levels.slice(2).map(([, share]) => share));
  return [...shown, ...(rest >= 0.005 ? [`others ${percent(rest)}`] : [])].join(", ") || "–";
}

export function contextTraits(context) {
  return facts(Object.entries(context).map(([column, value]) => [column, contextValue(value)]));
}
