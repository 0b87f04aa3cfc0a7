// A fit on the server: its progress until it ends, then its results.

import { h } from "../common/dom.js";
import { address } from "../common/location.js";
import { CLUSTERS_TAB, DIAGNOSTICS_TAB, OUTLIERS_TAB, resultsView } from "../results/results.js";
import { actionButton } from "./actions.js";
import { download, get } from "./api.js";
import { groupsView } from "./groups.js";
import { crumbs, datasetName } from "./lists.js";
import { predictView } from "./predict.js";
import { deleteFitButton, endedView, isActive, progressView } from "./progress.js";

const TABS = [
  CLUSTERS_TAB,
  { name: "groups", title: "Groups", render: groupsView },
  OUTLIERS_TAB,
  DIAGNOSTICS_TAB,
  { name: "predict", title: "Predict", render: predictView },
];

// Results never change, so moving between a fit's views fetches them once.
let kept = null;

async function resultsOf(fit) {
  if (kept?.id !== fit.id) {
    const [{ clusters }, overview] = await Promise.all([
      get(`fits/${fit.id}/clusters`),
      get(`fits/${fit.id}/overview`),
    ]);
    kept = { id: fit.id, results: { clusters, overview } };
  }
  return kept.results;
}

function fetchGroup(fit, id) {
  // Browsers resolve these in a path, however they are encoded.
  if (["", ".", ".."].includes(id)) return get(`fits/${fit.id}/groups/-`, { id });
  return get(`fits/${fit.id}/groups/${encodeURIComponent(id)}`);
}

function actions(fit, name, outlet) {
  const csv = { headers: { Accept: "text/csv" } };
  return h(
    "div.row.actions",
    actionButton(".save", [h("span", "Download "), "CSV"], outlet, () =>
      download(`${name}-assignments.csv`, `fits/${fit.id}/assignments`, csv),
    ),
    actionButton(".save", [h("span", "Download "), "model"], outlet, () =>
      download(`${name}.mct`, `fits/${fit.id}/model`),
    ),
    h("a.button", { href: address(["datasets", fit.dataset_id]) }, "New fit"),
    deleteFitButton(fit, outlet),
  );
}

export async function fitView(id, view, params, { signal, reload }) {
  const fit = await get(`fits/${id}`);
  const dataset = await get(`datasets/${fit.dataset_id}`);
  if (isActive(fit)) return progressView(fit, dataset, { signal, reload });
  if (fit.status !== "succeeded") return endedView(fit, dataset);
  const outlet = h("div");
  const source = {
    ...(await resultsOf(fit)),
    title: datasetName(dataset),
    fit,
    dataset,
    signal,
    tabs: TABS,
    above: crumbs(dataset),
    actions: actions(fit, datasetName(dataset), outlet),
    below: outlet,
    href: (name, settings) => address(["fits", id, name], settings),
    hasGroup: () => true,
    group: (group) => fetchGroup(fit, group),
  };
  return resultsView(source, view, params);
}
