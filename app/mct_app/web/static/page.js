// The page's entry point: shows the view that the address names.

import { h } from "./common/dom.js";
import { currentLocation, present } from "./common/location.js";
import { errorNotice } from "./common/widgets.js";
import { apiKey } from "./page/api.js";
import { datasetView } from "./page/dataset.js";
import { fitView } from "./page/fit.js";
import { homeView } from "./page/home.js";
import { keyView } from "./page/key.js";
import { watchReadiness } from "./page/readiness.js";
import { uploadView } from "./page/upload.js";

const main = document.getElementById("view");
const forgetKey = document.getElementById("forget-key");
let visit = null;

function viewAt({ path: [section, id, view = ""], params }, signal) {
  // An id goes into request paths, so a crafted link must not be able to steer it elsewhere.
  const named = /^[\w-]+$/.test(id ?? "");
  if (!section) return homeView();
  if (section === "new") return uploadView(params, signal);
  if (section === "datasets" && named) return datasetView(id);
  if (section === "fits" && named)
    return fitView(id, view, params, { signal, reload: show, refresh });
  throw Object.assign(new Error("This address names no view."), { status: 404 });
}

function failureView(error) {
  if (error.status === 401) return keyView(show);
  const missing = error.status === 404;
  return h(
    "div.panel.stack.narrow",
    h("h1", missing ? "Not found" : "This view did not load"),
    errorNotice(error.message),
    h(
      "div.row",
      !missing &&
        h("button.button.primary", { type: "button", onclick: () => show() }, "Try again"),
      h("a.button", { href: "#/" }, "See all data sets and fits"),
    ),
  );
}

function currentView(signal) {
  return viewAt(currentLocation(), signal);
}

/** Draw the view again, and leave the reader where they are. */
function refresh() {
  return show(currentView, false);
}

async function show(build = currentView, moveFocus = visit !== null) {
  visit?.abort();
  const { signal } = (visit = new AbortController());
  main.ariaBusy = "true";
  let view;
  try {
    view = await build(signal);
  } catch (error) {
    view = failureView(error);
  }
  if (signal.aborted) return;
  main.ariaBusy = null;
  forgetKey.hidden = apiKey.get() === null;
  present(view, { moveFocus });
}

forgetKey.addEventListener("click", () => {
  apiKey.forget();
  location.reload();
});
addEventListener("hashchange", () => show());
addEventListener("key-needed", () => show(() => keyView(show)));
// A file that misses the drop zone would otherwise replace the page.
for (const type of ["dragover", "drop"]) {
  addEventListener(
    type,
    (event) => event.dataTransfer.types.includes("Files") && event.preventDefault(),
  );
}
show();
watchReadiness();
