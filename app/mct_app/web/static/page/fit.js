// A fit on the server: its progress until it ends, then its results.

import { h } from "../common/dom.js";
import { address, queryString } from "../common/location.js";
import {
  CLUSTERS_TAB,
  DIAGNOSTICS_TAB,
  OUTLIERS_TAB,
  PROFILES_TAB,
  resultsView,
} from "../results/results.js";
import { actionButton } from "./actions.js";
import { download, get, patiently } from "./api.js";
import { compareView } from "./compare.js";
import { groupsView } from "./groups.js";
import { crumbs, datasetName } from "./lists.js";
import { renamable } from "./names.js";
import { predictView } from "./predict.js";
import { deleteFitButton, endedView, isActive, progressView } from "./progress.js";

const TABS = [
  CLUSTERS_TAB,
  PROFILES_TAB,
  { name: "groups", title: "Groups", render: groupsView },
  OUTLIERS_TAB,
  DIAGNOSTICS_TAB,
  { name: "compare", title: "Compare", render: compareView },
  { name: "predict", title: "Predict", render: predictView },
];
const CSV = { headers: { Accept: "text/csv" } };

// Only names change in a fit's results, so moving between its views fetches each answer once.
let kept = { id: null };

/** A result of the fit: at once if it has been fetched before, or else as a promise. */
function result(fit, route, params, signal) {
  if (kept.id !== fit.id) kept = { id: fit.id, answers: new Map() };
  const [{ answers }, key] = [kept, route + queryString(params)];
  if (answers.has(key)) return answers.get(key);
  return patiently(() => get(`fits/${fit.id}/${route}`, params, { signal })).then((answer) => {
    answers.set(key, answer);
    return answer;
  });
}

function fetchGroup(fit, id, signal) {
  // Browsers resolve these in a path, however they are encoded.
  const [path, params] = ["", ".", ".."].includes(id)
    ? ["-", { id }]
    : [encodeURIComponent(id), {}];
  return get(`fits/${fit.id}/groups/${path}`, params, { signal, headers: { Prefer: "wait=2" } });
}

function insights(fit, signal) {
  return {
    insight: (name) => result(fit, name, name === "populations" ? { limit: 1 } : {}, signal),
    colouring: async (kind, name) => (await result(fit, "map", { [kind]: name }, signal)).values,
    group: (id) => fetchGroup(fit, id, signal),
    async explained(id) {
      await result(fit, "map", {}, signal);
      return fetchGroup(fit, id, signal);
    },
  };
}

export async function fitView(id, view, params, { signal, reload, refresh }) {
  const fit = await get(`fits/${id}`);
  const dataset = await get(`datasets/${fit.dataset_id}`);
  if (isActive(fit)) return progressView(fit, dataset, { signal, reload });
  if (fit.status !== "succeeded") return endedView(fit, dataset);
  const [{ clusters }, overview] = await Promise.all(
    ["clusters", "overview"].map((route) => result(fit, route, {}, signal)),
  );
  const outlet = h("div");
  const saveButton = (route, text, ending = `-${route}.csv`) =>
    actionButton(".save", [h("span", "Download "), text], outlet, () => {
      const name = (fit.name ?? datasetName(dataset)) + ending;
      return patiently(() =>
        download(name, `fits/${id}/${route}`, ending.endsWith(".csv") ? CSV : {}),
      );
    });
  const actions = h(
    "div.row.actions",
    saveButton("report", "report", ".html"),
    saveButton("assignments", "CSV"),
    saveButton("model", "model", ".mct"),
    h("a.button", { href: address(["datasets", fit.dataset_id]) }, "New fit"),
    h("a.button", { href: address(["new"], { from: id }) }, "Refit"),
    deleteFitButton(fit, outlet),
  );
  const source = {
    title: datasetName(dataset),
    fit,
    dataset,
    clusters: clusters.map((each) => ({ ...each, name: fit.cluster_names[each.cluster] ?? null })),
    overview,
    ...insights(fit, signal),
    signal,
    tabs: TABS,
    above: crumbs(dataset),
    actions,
    below: outlet,
    saveButton,
    renamable: (heading, cluster) => renamable(heading, fit, cluster, refresh),
    href: (name, settings) => address(["fits", id, name], settings),
    hasGroup: () => true,
  };
  return resultsView(source, view, params);
}
