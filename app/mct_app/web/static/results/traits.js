// What a cluster or a group is like, in words and bars.

import { levelShares, sum } from "../charts/mixture.js";
import { faded } from "../common/colors.js";
import { h } from "../common/dom.js";
import { decimal, percent, shorten } from "../common/format.js";
import { facts, meter, stackedBar } from "../common/widgets.js";

// Smaller shifts (standard deviations) and spread ratios (log2) are not worth a mention.
const NOTABLE = 0.1;
const MOST_TRAITS = 4;
const MOST_CATEGORIES = 4;
const LEVEL_OPACITIES = [0.95, 0.55, 0.28];

function direction({ aspect, value, score }) {
  if (typeof value === "string") return `${score > 0 ? "more" : "less"} ${value}`;
  if (aspect === "spread") return score > 0 ? "more varied" : "less varied";
  return score > 0 ? "higher" : "lower";
}

export function deviations(score) {
  return `${score < 0 ? "−" : "+"}${Math.abs(score).toFixed(Math.abs(score) < 1 ? 2 : 1)} SD`;
}

function amount({ name, aspect, value, score }, mixture) {
  if (typeof value === "string")
    return percent(new Map(levelShares(mixture, name)).get(value) ?? 0);
  if (aspect === "spread") return `spread ×${decimal(Number((2 ** score).toPrecision(2)))}`;
  return deviations(score);
}

/** Bars for `distinctive` features and levels of a cluster, on one scale for all clusters. */
export function featureTraits(distinctive, cluster, clusters) {
  const largest = Math.max(
    ...[distinctive, ...clusters.map((each) => each.distinctive)]
      .flat()
      .map(({ score }) => Math.abs(score)),
  );
  // More of one level already means less of the others.
  const levels = distinctive.filter(({ value }) => typeof value === "string");
  const gaining = new Set(levels.filter(({ score }) => score > 0).map(({ name }) => name));
  const rows = distinctive
    .filter(({ name, score }) => Math.abs(score) >= NOTABLE && (score > 0 || !gaining.has(name)))
    .slice(0, MOST_TRAITS)
    .map((trait) =>
      h(
        "li",
        h("span", trait.name),
        h("span.muted", direction(trait)),
        meter(Math.abs(trait.score) / (largest || 1)),
        h("span.number", amount(trait, cluster.components)),
      ),
    );
  return rows.length
    ? h("ul.traits", rows)
    : h("p.hint", "No mean, spread or share stands out. Compare the mixtures.");
}

export function tokenTraits(distinctive) {
  return h(
    "div.chips",
    distinctive.filter(({ score }) => score > 0).map(({ name }) => h("span.chip.marked", name)),
  );
}

/** The categories to show: all of a few, or else those that `traits` name first. */
export function tellingCategories(mixture, traits) {
  const names = Object.keys(mixture[0].categories ?? {});
  if (names.length <= MOST_CATEGORIES) return names;
  const named = traits.map(({ name }) => name).filter((name) => names.includes(name));
  return [...new Set([...named, ...names])].slice(0, MOST_CATEGORIES);
}

/** A bar for each category, of the shares of its commonest levels in a mixture. */
export function levelBars(mixture, categories, color) {
  const row = (category) => {
    const levels = levelShares(mixture, category).slice(0, LEVEL_OPACITIES.length);
    const parts = levels.map(([level, share], rank) => ({
      share,
      color: faded(color, LEVEL_OPACITIES[rank]),
      title: `${shorten(level, 30)} ${percent(share)}`,
    }));
    const words = parts
      .filter(({ share }, rank) => !rank || share >= 0.1)
      .map(({ title }) => title);
    return h("li", h("p", `${category}: `, h("span.muted", words.join(", "))), stackedBar(parts));
  };
  return categories.length > 0 && h("ul.levels", categories.map(row));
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
