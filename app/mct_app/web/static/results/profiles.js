// The clusters side by side: over every feature, the shared populations, and the annotations.

import { componentColor } from "../common/colors.js";
import { fill, h } from "../common/dom.js";
import { clusterTitle, decimal, integer, percent } from "../common/format.js";
import { heatTable, sortableTable } from "../common/tables.js";
import { dot, field, later, meter, panelWith, stackedBar } from "../common/widgets.js";
import { clusterName, headline } from "./assignments.js";
import { deviations } from "./traits.js";

const ROWS_AT_ONCE = 20;
const FALSE_DISCOVERY_RATE = 0.05;
const MOST_ASSOCIATIONS = 50;

function columnTitle({ name, value }) {
  return typeof value === "string" ? `${name} = ${value}` : name;
}

/** A row for each feature, level or token of `table`. Of many, the most telling come first. */
function featureHeat(name, table, headings) {
  const rows = table.columns.map((column, index) => ({
    column,
    index,
    title: columnTitle(column),
    reach: Math.max(...table.scores.map((scores) => Math.abs(scores[index] ?? 0))),
  }));
  // The strongest difference gets the full colour, unless all of them are slight.
  const full = Math.min(2, Math.max(0.5, ...rows.map(({ reach }) => reach)));
  const many = rows.length > ROWS_AT_ONCE;
  // A level that is rare everywhere tells little, however its shares differ.
  const telling = ({ column, index, reach }) =>
    typeof column.value === "string"
      ? reach * Math.min(1, 20 * Math.max(...table.values.map((values) => values[index])))
      : reach;
  if (many) rows.sort((first, second) => telling(second) - telling(first));
  const cells = ({ column, index, title }) =>
    table.values.map((values, at) => {
      const [value, score] = [values[index], table.scores[at][index] ?? 0];
      if (value === null) return { text: "blank", shade: 0 };
      const text = (number) =>
        column.measure === "share" ? percent(number) : decimal(number, column.spread);
      const details = `${title}: ${text(value)}, ${deviations(score)} from ${text(column.overall)}`;
      return { text: text(value), shade: score / full, title: details };
    });
  const holder = h("div.stack");
  const search = h("input", { type: "search", oninput: () => draw(ROWS_AT_ONCE) });
  function draw(most) {
    const wanted = search.value.trim().toLowerCase();
    const found = rows.filter(({ title }) => title.toLowerCase().includes(wanted));
    const shown = found.slice(0, most).map((row) => [row.title, cells(row)]);
    const onclick = () => draw(most + 2 * ROWS_AT_ONCE);
    fill(
      holder,
      found.length ? heatTable(name, headings, shown) : h("p.empty", "No name holds that."),
      found.length > most &&
        h(
          "div.row",
          h("button.button", { type: "button", onclick }, "Show more"),
          h("span.hint", `The ${most} most telling of ${integer(found.length)}`),
        ),
    );
  }
  draw(ROWS_AT_ONCE);
  return [many && h("div.row", field("Find by name", search)), holder];
}

function featuresPanel(source) {
  const tokens = source.overview.kind === "tokens";
  return panelWith(
    source.saveButton?.("features", "table"),
    tokens ? "Clusters by token" : "Clusters by feature",
    `${tokens ? "Each token's share" : "Means in your own units, and each level's share"}. ` +
      "Orange is above the average of all groups, and blue below it.",
    later(source.insight("features"), (table) => {
      const headings = table.clusters.map((cluster) => clusterName(source.clusters[cluster]));
      return featureHeat("Clusters by feature", table, headings);
    }),
  );
}

function populationName(population, words = "Population ") {
  return h("span.cluster-name", dot(componentColor(population)), `${words}${population}`);
}

function sharesByCluster(source, shares) {
  const row = (cluster) => {
    const parts = shares[cluster.cluster].map((share, population) => ({
      share,
      color: componentColor(population),
      title: `Population ${population}: ${percent(share)}`,
      text: share >= 0.06 ? String(population) : null,
    }));
    return h("li", clusterName(cluster), stackedBar(parts.filter(({ share }) => share > 0)));
  };
  return h("ul.shares", { "aria-label": "Population shares by cluster" }, source.present.map(row));
}

function populationsPanel(source) {
  const draw = ({ populations, table }) => [
    sharesByCluster(source, table.by_cluster),
    h(
      "ul.populations",
      populations.map((each, population) =>
        h(
          "li",
          populationName(population),
          h("span.muted", `${percent(each.weight)} · ${headline(each, source)}`),
        ),
      ),
    ),
    h("h3", "What each population is like"),
    featureHeat(
      "Populations by feature",
      table,
      table.populations.map((population) => populationName(population, "")),
    ),
  ];
  return panelWith(
    h(
      "div.row",
      source.saveButton?.("populations", "shares"),
      source.saveButton?.("observations", "rows"),
    ),
    "Populations",
    "Kinds of observation that all groups share. The bars show how much of each a cluster holds.",
    later(source.insight("populations"), draw),
  );
}

function associationsTable(source, name, items) {
  const chance = (value) => (value < 0.001 ? "<0.001" : value.toFixed(3));
  const highest = ({ population, highest: top, measure, effect }) => {
    if (measure === "spearman")
      return effect > 0 ? "they rise together" : "one rises as the other falls";
    if (top === undefined || top === null) return null;
    return `highest in ${population === undefined ? clusterTitle(source.clusters[top]) : top}`;
  };
  const finding = (item) =>
    item.q_value < FALSE_DISCOVERY_RATE
      ? [h("strong", "Linked"), highest(item) && `: ${highest(item)}`]
      : h("span.muted", "No clear link");
  const strength = ({ effect }) => Math.abs(effect);
  const effect = (item) =>
    h("span.effect", { title: item.measure }, meter(strength(item)), item.effect.toFixed(2));
  const population = (item) => item.population;
  const onMap = ({ name: annotation }) => {
    const href = source.href("", { colour: `annotation:${annotation}` });
    return h("a", { href, title: "Colour the map by it" }, annotation);
  };
  const columns = [
    ["Annotation", onMap, null, (item) => item.name],
    "population" in items[0] && [
      "Population",
      (item) => populationName(population(item), ""),
      null,
      population,
    ],
    ["Finding", finding, "wraps"],
    ["Effect", effect, "number", strength],
    ["p", (item) => chance(item.p_value), "number", (item) => item.p_value],
    ["q", (item) => chance(item.q_value), "number", (item) => item.q_value],
  ];
  return sortableTable(name, columns.filter(Boolean), items, MOST_ASSOCIATIONS);
}

function associationsPanel(source) {
  const draw = ({ items }) => {
    const whole = items.filter((item) => !("population" in item));
    const shares = items.filter((item) => "population" in item);
    const linked = shares.filter((item) => item.q_value < FALSE_DISCOVERY_RATE);
    if (!items.length) return h("p.empty", "No annotation has enough values to test.");
    return [
      whole.length > 0 && associationsTable(source, "Annotations against the clusters", whole),
      shares.length > 0 &&
        h(
          "details",
          h(
            "summary",
            `Against each population's share: ${linked.length} of ${shares.length} linked`,
          ),
          associationsTable(source, "Annotations against the populations", shares),
        ),
    ];
  };
  return panelWith(
    source.saveButton?.("associations", "tests"),
    "Annotations against the clusters",
    "The fit never saw these. An effect of 1 is the strongest, and q is the p-value corrected " +
      `for the number of tests: a link has q under ${FALSE_DISCOVERY_RATE}.`,
    later(source.insight("associations"), draw),
  );
}

export function profilesView(source) {
  return h(
    "div.stack",
    featuresPanel(source),
    source.dataset?.annotation_columns?.length > 0 && associationsPanel(source),
    populationsPanel(source),
  );
}
