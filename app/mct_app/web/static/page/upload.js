// From a chosen file to a running fit: check how it is read, then find its clusters.

import { fill, h } from "../common/dom.js";
import { address } from "../common/location.js";
import { field, panel } from "../common/widgets.js";
import { attempt, uploadProgress } from "./actions.js";
import { multipart, upload } from "./api.js";
import { dropZone, fileButton } from "./files.js";
import { fitForm } from "./fit-form.js";
import { crumbs } from "./lists.js";
import { fetchPreview, previewContent } from "./preview.js";
import { readOptionsForm, remedies } from "./read-options.js";
import { pinned, withRole } from "./roles.js";

// The chosen file and what the user has said about it. Browsers do not keep a file over a reload.
let draft = null;

export function startWith(file) {
  draft = { file, groupsTable: null, options: {}, firstRoles: null, firstColumn: 0, dataset: null };
  if (location.hash === address(["new"])) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.assign(address(["new"]));
}

/** Replace an element's content, and keep the focus and the table's scroll where they were. */
function redraw(element, ...content) {
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  const left = element.querySelector(".scroll")?.scrollLeft ?? 0;
  fill(element, content);
  element.querySelector(".scroll")?.scrollTo({ left });
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

function groupsTableControl(current, change) {
  if (current) {
    const remove = h(
      "button.link",
      { id: "groups-table", type: "button", onclick: () => change(null) },
      "Remove",
    );
    return [h("span.hint", `Groups table: ${current.name}`), remove];
  }
  const add = fileButton("Add a groups table", change);
  add.querySelector("input").id = "groups-table";
  return [
    add,
    h("span.hint", "Optional. One row a group: its id, then a label or context columns."),
  ];
}

function draftView(current, signal) {
  const [content, outlet, optionsHolder, groupsHolder] = [
    h("div.stack"),
    h("div"),
    h("div"),
    h("div.row"),
  ];
  const name = h("input", {
    value: current.file.name.replace(/(\.(csv|tsv|txt|xlsx?|parquet|jsonl?|gz|zip))+$/i, ""),
  });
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
        preview = await fetchPreview(current, { signal: mine.signal, onprogress });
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
    fill(optionsHolder, readOptionsForm(options, typeOption));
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
    current.dataset ??= await upload("datasets", multipart(current.file, current.groupsTable), {
      params: { ...options, name: name.value.trim() || undefined },
      signal,
      onprogress: uploadProgress(progress, "Reading and storing…"),
    });
    return current.dataset;
  }

  const form = fitForm({ dataset, remedy, first: field("Data set name", name) });
  signal.addEventListener("abort", () => request?.abort());
  fill(optionsHolder, readOptionsForm(current.options, typeOption));
  refresh();
  return h(
    "div.stack",
    h(
      "header.row.apart",
      h("div", crumbs(), h("h1", current.file.name)),
      fileButton("Choose another file", startWith),
    ),
    panel(
      "1. Check the columns",
      "This is how the file was read. Change any column's role in the menu under its name.",
      outlet,
      content,
      groupsHolder,
      h("details", h("summary", "Reading options"), optionsHolder),
    ),
    panel("2. Find the clusters", "The defaults suit most data.", form.element),
  );
}

export function uploadView(signal) {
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
