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
  const rows = distinctive
    .filter(({ score }) => Math.abs(score) >= NOTABLE)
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

/** "north (72%), south (15%), others (13%)", of [level, share] pairs, commonest first. */
function inWords(levels, most) {
  const shown = levels.filter(([, share]) => share >= 0.005).slice(0, most);
  const rest = 1 - sum(shown.map(([, share]) => share));
  const parts = rest >= 0.005 && shown.length ? [...shown, ["others", rest]] : shown;
  return parts.map(([level, share]) => `${shorten(level, 30)} (${percent(share)})`).join(", ");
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
    const levels = levelShares(mixture, category);
    const parts = levels.slice(0, LEVEL_OPACITIES.length).map(([level, share], rank) => ({
      share,
      color: faded(color, LEVEL_OPACITIES[rank]),
      title: `${level}: ${percent(share)}`,
    }));
    const words = h("span.muted", inWords(levels, LEVEL_OPACITIES.length) || "very many levels");
    return h("li", h("p", `${category} `, words), stackedBar(parts));
  };
  return categories.length > 0 && h("ul.levels", categories.map(row));
}

function contextValue(value) {
  if (value === null || typeof value === "number") return decimal(value);
  const levels = Object.entries(value).sort(([, first], [, second]) => second - first);
  return inWords(levels, 2) || "–";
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
