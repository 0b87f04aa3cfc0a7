// A fit that has no results: waiting, running, failed or cancelled.

import { loadPlotly } from "../charts/chart.js";
import { fill, h } from "../common/dom.js";
import { capitalised, percent } from "../common/format.js";
import { address } from "../common/location.js";
import { errorNotice } from "../common/widgets.js";
import { actionButton } from "./actions.js";
import { get, listen, pause, post, remove } from "./api.js";
import { crumbs, datasetName, statusBadge } from "./lists.js";
import { watchReadiness } from "./readiness.js";

const QUEUED = "Waiting for a worker. It starts by itself when one is free.";

export function isActive({ status }) {
  return status === "queued" || status === "running";
}

/** Follow a fit until it ends, the server forgets it, or the user leaves. */
async function follow(id, signal, { update, interrupted }) {
  let active = true;
  const hear = (fit) => {
    active = isActive(fit);
    update(fit);
  };
  while (active && !signal.aborted) {
    try {
      await listen(`fits/${id}/events`, signal, hear);
      if (active) hear(await get(`fits/${id}`));
    } catch (error) {
      if (error.status >= 400 && error.status < 500) return;
      interrupted();
    }
    if (active) await pause();
  }
}

export function progressView(fit, dataset, { signal, reload }) {
  const [badge, share, outlet] = [h("span", { role: "status" }), h("span.muted"), h("div")];
  const bar = h("progress", { max: 1, "aria-label": "Progress of the fit" });
  const message = h("p");
  const update = ({ status, progress, attempts }) => {
    if (badge.textContent !== status) fill(badge, statusBadge(status));
    bar.value = progress?.fraction ?? 0;
    fill(share, percent(bar.value), attempts > 1 && `, attempt ${attempts}`);
    fill(
      message,
      status === "queued"
        ? QUEUED
        : capitalised(progress?.message || progress?.stage || "starting"),
    );
  };
  const interrupted = () =>
    fill(message, "Lost touch with the server; trying again. The fit is not lost.");
  update(fit);
  if (fit.status === "queued") watchReadiness();
  follow(fit.id, signal, { update, interrupted }).then(() => signal.aborted || reload());
  // Fetched now so that the results need not wait for it; a chart reports any failure.
  loadPlotly().catch(() => {});
  const cancel = actionButton("", "Cancel fit", outlet, () => post(`fits/${fit.id}/cancel`));
  return h(
    "div.stack.narrow",
    h("header", crumbs(dataset), h("h1", `Finding clusters in ${datasetName(dataset)}`)),
    h(
      "section.panel.stack",
      h("div.row.apart", badge, share),
      bar,
      message,
      outlet,
      h("div.row.apart", h("p.hint", "The fit goes on if you leave this page."), cancel),
    ),
  );
}

export function deleteFitButton(fit, outlet) {
  return actionButton(".danger", "Delete fit", outlet, async () => {
    if (!confirm("Delete this fit and its model? The data set stays.")) return;
    await remove(`fits/${fit.id}`);
    location.replace(address(["datasets", fit.dataset_id]));
  });
}

export function endedView(fit, dataset) {
  const outlet = h("div");
  const failed = fit.status === "failed";
  return h(
    "div.stack.narrow",
    h("header", crumbs(dataset), h("h1", failed ? "The fit failed" : "The fit was cancelled")),
    h(
      "section.panel.stack",
      failed
        ? errorNotice(fit.error)
        : h("p", "It stopped before it had any clusters. The data set is still there."),
      outlet,
      h(
        "div.row",
        h("a.button.primary", { href: address(["datasets", dataset.id]) }, "Start a new fit"),
        deleteFitButton(fit, outlet),
      ),
    ),
  );
}
