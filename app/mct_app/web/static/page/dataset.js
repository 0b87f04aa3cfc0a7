// A stored data set: what it holds, its fits, and a new fit.

import { h } from "../common/dom.js";
import { integer } from "../common/format.js";
import { facts, panel, warnings } from "../common/widgets.js";
import { readingDetails } from "../results/reading.js";
import { actionButton } from "./actions.js";
import { get, remove } from "./api.js";
import { fitForm } from "./fit-form.js";
import { crumbs, datasetName, fitsTable, growingList, when } from "./lists.js";

export async function datasetView(id) {
  const dataset = await get(`datasets/${id}`);
  const fits = await growingList(
    "fits",
    { dataset_id: id, limit: 20 },
    "None yet. Press “Find clusters” above.",
    fitsTable,
  );
  const outlet = h("div");
  const form = fitForm({ dataset: () => dataset });
  form.adaptTo(dataset.kind);
  const discard = actionButton(".danger", "Delete data set", outlet, async () => {
    if (!confirm(`Delete “${datasetName(dataset)}”? This cannot be undone.`)) return;
    await remove(`datasets/${id}`);
    location.replace("#/");
  });
  const summary = facts([
    ["Kind", dataset.kind],
    ["Groups", integer(dataset.n_groups)],
    ["Observations", integer(dataset.n_observations)],
    dataset.kind === "points"
      ? ["Features", integer(dataset.features.length)]
      : ["Distinct tokens", integer(dataset.vocabulary_size)],
    ["Categories", dataset.categories.length ? integer(dataset.categories.length) : null],
    ["Labels", dataset.has_labels ? "yes" : "no"],
    ["Added", when(dataset.created_at)],
  ]);
  return h(
    "div.stack",
    h("header", crumbs(), h("h1", datasetName(dataset))),
    h("div.row.apart", summary, discard),
    outlet,
    warnings(dataset.warnings),
    panel("New fit", "The defaults suit most data.", form.element),
    panel("Fits", null, fits),
    panel("How it was read", null, readingDetails(dataset)),
  );
}
