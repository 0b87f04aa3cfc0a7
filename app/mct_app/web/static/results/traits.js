// What sets a cluster apart, in words and bars.

import { sum } from "../charts/mixture.js";
import { h } from "../common/dom.js";
import { capitalised, decimal, listed, percent, shorten } from "../common/format.js";
import { facts, meter } from "../common/widgets.js";

// Smaller shifts (standard deviations) and spread ratios (log2) are not worth a mention.
const NOTABLE = 0.1;

function notable({ distinctive }) {
  return distinctive.filter(({ score }) => Math.abs(score) >= NOTABLE);
}

function direction({ aspect, score }) {
  if (aspect === "spread") return score > 0 ? "more varied" : "less varied";
  return score > 0 ? "higher" : "lower";
}

function amount({ aspect, score }) {
  if (aspect === "spread") return `spread ×${decimal(Number((2 ** score).toPrecision(2)))}`;
  return `${score < 0 ? "−" : "+"}${Math.abs(score).toFixed(Math.abs(score) < 1 ? 2 : 1)} SD`;
}

/** "Higher x and y, lower z", or a cluster's most telling tokens. */
export function headline(cluster, { overview, clusters }) {
  if (clusters.length === 1) return "All of the groups";
  if (overview.kind === "tokens") {
    return (
      cluster.distinctive
        .slice(0, 5)
        .map(({ name }) => name)
        .join(", ") || "No token stands out"
    );
  }
  const phrases = new Map();
  for (const trait of notable(cluster).slice(0, 3)) {
    phrases.set(direction(trait), [...(phrases.get(direction(trait)) ?? []), trait.name]);
  }
  const words = [...phrases].map(([how, names]) => `${how} ${listed(names)}`).join(", ");
  return capitalised(words) || "Near the others in means and spreads";
}

/** Bars for a cluster's most distinctive features, on one scale for all clusters. */
export function featureTraits(cluster, clusters) {
  const largest = Math.max(
    ...clusters.flatMap((each) => each.distinctive.map(({ score }) => Math.abs(score))),
  );
  const rows = notable(cluster)
    .slice(0, 4)
    .map((trait) =>
      h(
        "li",
        h("span.clip", { title: trait.name }, trait.name),
        h("span.muted", direction(trait)),
        meter(Math.abs(trait.score) / (largest || 1)),
        h("span.number", amount(trait)),
      ),
    );
  return rows.length
    ? h("ul.traits", rows)
    : h("p.hint", "No mean or spread stands out. Compare the densities.");
}

export function tokenTraits(cluster) {
  return h(
    "div.chips",
    cluster.distinctive.map(({ name }) => h("span.chip.clip.marked", { title: name }, name)),
  );
}

function contextValue(value) {
  if (value === null || typeof value === "number") return decimal(value);
  const levels = Object.entries(value)
    .filter(([, share]) => share > 0)
    .sort(([, first], [, second]) => second - first);
  const shown = levels
    .slice(0, 2)
    .map(([level, share]) => `${shorten(level, 30)} (${percent(share)})`);
  const rest = sum(levels.slice(2).map(([, share]) => share));
  return [...shown, ...(rest >= 0.005 ? [`others (${percent(rest)})`] : [])].join(", ") || "–";
}

/** The cluster's commonest labels and its context columns; null where it has neither. */
export function backgroundTraits({ cluster, context }, labels) {
  const counts = labels?.counts[cluster] ?? [];
  const total = sum(counts);
  const shares = counts.map((count, label) => [labels.names[label], count / total]);
  const columns = [
    ...(total ? [["Labels", Object.fromEntries(shares)]] : []),
    ...Object.entries(context ?? {}),
  ];
  return columns.length
    ? facts(columns.map(([column, value]) => [column, contextValue(value)]))
    : null;
}
