// From a chosen file to a running fit: check how it is read, then find its clusters.

import { fill, h, redraw } from "../common/dom.js";
import { address } from "../common/location.js";
import { field, panel } from "../common/widgets.js";
import { attempt, uploadProgress } from "./actions.js";
import { get, multipart, upload } from "./api.js";
import { dropZone, fileButton, filesTitle, suggestedName } from "./files.js";
import { fitForm } from "./fit-form.js";
import { crumbs, fitTitle } from "./lists.js";
import { fetchPreview, previewContent } from "./preview.js";
import { INSTRUMENT_OPTIONS, optionsFor, readOptionsForm, remedies } from "./read-options.js";
import { pinned, withRole } from "./roles.js";

// The chosen file and what the user has said about it. Browsers do not keep a file over a reload.
let draft = null;

/** `earlier` is the {fit, dataset} to refit: its clusters are the start, and its options hold. */
export function startWith(files, earlier) {
  const options = { ...earlier?.dataset.options };
  draft = {
    files,
    earlier,
    options,
    groupsTable: null,
    firstRoles: null,
    firstColumn: 0,
    dataset: null,
  };
  if (location.hash === address(["new"])) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.assign(address(["new"]));
}

function refitHint({ fit, dataset }) {
  return `Starts from “${fitTitle(fit, dataset)}”, and keeps its clusters' numbers and names.`;
}

function groupsTableControl(current, change) {
  if (current) {
    const remove = h(
      "button.link",
      { "data-focus": "groups table", type: "button", onclick: () => change(null) },
      "Remove",
    );
    return [h("span.hint", `Groups table: ${current.name}`), remove];
  }
  const add = fileButton("Add a groups table", ([file]) => change(file), {
    "data-focus": "groups table",
  });
  return [
    add,
    h(
      "span.hint",
      "Optional. One row a group: its id, then its label, annotations, batch or context.",
    ),
  ];
}

function draftView(current, signal) {
  const [content, outlet, optionsHolder, groupsHolder] = [
    h("div.stack"),
    h("div"),
    h("div"),
    h("div.row"),
  ];
  const name = h("input", { value: suggestedName(current.files) });
  const readingOptions = h("details", h("summary", "Reading options"), optionsHolder);
  let preview = null;
  let request = null;

  async function refresh(choice) {
    request?.abort();
    const mine = (request = new AbortController());
    current.dataset = null;
    content.ariaBusy = "true";
    redraw(
      groupsHolder,
      groupsTableControl(current.groupsTable, (groupsTable) => change({ groupsTable })),
    );
    const onprogress = preview ? undefined : uploadProgress(outlet, "Reading…");
    await attempt(
      outlet,
      async () => {
        const format = preview?.read_as.format;
        preview = await fetchPreview(current, { signal: mine.signal, onprogress });
        if (preview.read_as.format !== format) drawOptions();
        current.firstRoles ??= preview.read_as.columns;
        fill(outlet);
        const actions = { chooseRole, setOption, undo: () => setOptions({}) };
        redraw(content, previewContent(preview, current, choice, actions));
        form.adaptTo(preview.kind);
      },
      remedy,
    );
    if (mine === request) content.ariaBusy = null;
  }

  function drawOptions() {
    // Until a file can be read, only its name says which options might help.
    const format = preview?.read_as.format ?? current.files[0].name.split(".").pop().toLowerCase();
    if (format in INSTRUMENT_OPTIONS) readingOptions.open = true;
    redraw(optionsHolder, readOptionsForm(current.options, typeOption, optionsFor(format)));
  }

  function change(changes, choice) {
    Object.assign(current, changes);
    refresh(choice);
  }

  function chooseRole(column, role) {
    const choice = { column, role, found: current.firstRoles[column] };
    change({ options: withRole(current.options, preview.read_as, choice) }, choice);
  }

  function typeOption(option, value) {
    change({ options: { ...current.options, [option]: value } });
  }

  function setOptions(options) {
    form.clearError();
    change({ options });
    drawOptions();
  }

  function setOption(option, value) {
    setOptions({ ...current.options, [option]: value });
  }

  function remedy(error) {
    return remedies(error.problem, setOption);
  }

  // If the fit is refused, the next try uses the data set that is already stored.
  async function dataset(progress) {
    const options = preview?.partial ? pinned(current.options, preview.read_as) : current.options;
    current.dataset ??= await upload("datasets", multipart(current.files, current.groupsTable), {
      params: { ...options, name: name.value.trim() || undefined },
      signal,
      onprogress: uploadProgress(progress, "Reading and storing…"),
    });
    return current.dataset;
  }

  const form = fitForm({
    dataset,
    remedy,
    first: field("Data set name", name),
    earlier: current.earlier?.fit,
  });
  signal.addEventListener("abort", () => request?.abort());
  drawOptions();
  refresh();
  return h(
    "div.stack",
    h(
      "header.row.apart",
      h("div", crumbs(), h("h1", filesTitle(current.files))),
      fileButton("Choose another file", (files) => startWith(files, current.earlier), {
        multiple: true,
      }),
    ),
    panel(
      "1. Check the columns",
      "Set a role in the menu under each name. Features and categories decide the clusters; " +
        "annotations are only tested against them.",
      outlet,
      content,
      groupsHolder,
      readingOptions,
    ),
    panel(
      "2. Find the clusters",
      current.earlier ? refitHint(current.earlier) : "The defaults suit most data.",
      form.element,
    ),
  );
}

async function refitView(id) {
  const fit = await get(`fits/${id}`);
  const earlier = { fit, dataset: await get(`datasets/${fit.dataset_id}`) };
  return h(
    "div.stack",
    h("header", crumbs(earlier.dataset), h("h1", "Refit on newer data")),
    h("p.muted", refitHint(earlier)),
    dropZone("Drop the newer file here", (files) => startWith(files, earlier)),
  );
}

export function uploadView(params, signal) {
  if (/^[\w-]+$/.test(params.get("from") ?? "")) return refitView(params.get("from"));
  if (draft) return draftView(draft, signal);
  return h(
    "div.stack",
    h("header", crumbs(), h("h1", "New data set")),
    h(
      "p.muted",
      "A browser does not keep a chosen file over a reload. If you had one, choose it again.",
    ),
    dropZone("Drop your file here", startWith),
  );
}
