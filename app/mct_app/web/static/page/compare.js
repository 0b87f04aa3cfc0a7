// Two fits side by side: what was asked of each, how their clusters overlap, and who moved.

import { sum } from "../charts/mixture.js";
import { h } from "../common/dom.js";
import { integer, percent, setting } from "../common/format.js";
import { table } from "../common/tables.js";
import { errorNotice, facts, field, panel, panelWith, select } from "../common/widgets.js";
import { clusterName, groupLink } from "../results/assignments.js";
import { crossTable } from "../results/diagnostics.js";
import { get } from "./api.js";
import { finishedFits, growFrom } from "./lists.js";

const MOVED_AT_ONCE = 50;

function overlap(source, counts, theirs) {
  const columns = [...counts[0].keys()].filter((column) => counts.some((row) => row[column]));
  const rows = counts
    .map((row, cluster) => [clusterName(source.clusters[cluster]), columns.map((at) => row[at])])
    .filter(([, row]) => sum(row));
  return crossTable("Groups in each pair of clusters", columns.map(theirs), rows);
}

function settingsPanel(changed) {
  const columns = [
    ["Field", ([name]) => name],
    ["This fit", ([, [own]]) => setting(own)],
    ["The other", ([, [, other]]) => setting(other)],
  ];
  const fields = Object.entries(changed);
  return panel(
    "Settings that differ",
    null,
    fields.length ? table("Settings that differ", columns, fields) : h("p.empty", "None."),
  );
}

/** The summary of how the two agree, and the panels that go under it. */
async function comparison(source, other) {
  const path = `fits/${source.fit.id}/comparison/${other.id}`;
  const answer = await get(path, { limit: MOVED_AT_ONCE });
  const { ari, n_groups: shared, n_moved: moved } = answer;
  if (!shared) {
    return [h("p.empty", "These fits have no group in common."), settingsPanel(answer.changed)];
  }
  const theirs = (cluster) => clusterName({ cluster, name: other.cluster_names[cluster] });
  const columns = [
    ["Group", ({ group }) => groupLink(source, group)],
    ["In this fit", ({ from }) => clusterName(source.clusters[from])],
    ["In the other", ({ to }) => theirs(to)],
  ];
  const list = moved
    ? await growFrom(answer, path, "moved", (items) => table("Groups that moved", columns, items))
    : h("p.empty", "None.");
  const summary = facts([
    ["Groups in both", integer(shared)],
    ["Moved", `${integer(moved)} (${percent(moved / shared)})`],
    ["Agreement (ARI)", ari?.toFixed(2), "1 is the same clusters, 0 is chance"],
  ]);
  return [
    [summary, overlap(source, answer.table, theirs)],
    h("div.columns", panel("Groups that moved", null, list), settingsPanel(answer.changed)),
  ];
}

export async function compareView(source, params) {
  const { id, dataset_id: dataset, start_from: earlier } = source.fit;
  const wanted = params.get("other")?.match(/^[\w-]+$/)?.[0] ?? earlier;
  // The fit that this one started from may have been deleted since.
  const finished = await finishedFits(wanted).catch(() => finishedFits());
  const others = finished.filter(({ fit }) => fit.id !== id);
  if (!others.length) {
    return panel(
      "Compare two fits",
      null,
      h("p.empty", "There is no other fit yet. Press “New fit”."),
    );
  }
  const other = (
    others.find(({ fit }) => fit.id === wanted) ??
    others.find(({ fit }) => fit.dataset_id === dataset)
  )?.fit;
  const onchange = ({ target }) => location.assign(source.href("compare", { other: target.value }));
  const choices = [...(other ? [] : [["", "choose a fit"]]), ...others.map(({ choice }) => choice)];
  const menu = field("Compare with", select(choices, other?.id, { onchange }));
  const [summary, details] = other
    ? await comparison(source, other).catch((error) => [errorNotice(error.message)])
    : [];
  const hint = "Rows are this fit's clusters, and columns the other's. A cell counts groups.";
  return h(
    "div.stack",
    panelWith(h("div.other", menu), "Compare two fits", other && hint, summary),
    details,
  );
}
