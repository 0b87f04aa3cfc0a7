// What became of an earlier fit's clusters, in a fit that started from it.

import { h } from "../common/dom.js";
import { capitalised, counted, integer, listed, clusterTitle } from "../common/format.js";
import { panelWith } from "../common/widgets.js";
import { clusterName } from "./assignments.js";

function sizes({ status, size, earlier_size: earlier }) {
  if (status === "appeared") return counted(size, "group");
  if (status === "vanished") return `had ${counted(earlier, "group")}`;
  return `from ${integer(earlier)} to ${counted(size, "group")}`;
}

export function changesPanel(source) {
  const { changes, start_from: other } = source.fit;
  // A change holds the name that its cluster had when the fit ended.
  const now = (change) => source.clusters[change.cluster] ?? change;
  const kept = changes.filter(({ status }) => status === "kept").map(now);
  const row = (change) =>
    h(
      "li",
      h("span", h(`span.badge.${change.status}`, change.status)),
      clusterName(now(change)),
      h("span.muted", capitalised([sizes(change), change.summary].filter(Boolean).join("; "))),
    );
  const rows = changes.filter(({ status }) => status !== "kept").map(row);
  return panelWith(
    other &&
      source.hasView("compare") &&
      h("a.button", { href: source.href("compare", { other }) }, "See who moved"),
    "Since the fit that it started from",
    kept.length > 0 && `Much as before: ${listed(kept.map(clusterTitle), 8)}.`,
    rows.length > 0 && h("ul.changes", rows),
  );
}
