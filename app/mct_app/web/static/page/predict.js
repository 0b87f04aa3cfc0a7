// Assigning the groups of a new file to a fit's clusters.

import { fill, h } from "../common/dom.js";
import { counted, integer } from "../common/format.js";
import { sortableTable } from "../common/tables.js";
import { panel, warnings } from "../common/widgets.js";
import { assignmentColumns, rankedCluster } from "../results/assignments.js";
import { columnsWith } from "../results/reading.js";
import { actionButton, attempt, uploadProgress } from "./actions.js";
import { download, multipart, upload } from "./api.js";
import { dropZone, fileButton, filesTitle } from "./files.js";
import { TEXT_FILE_OPTIONS, readOptionsForm, remedies } from "./read-options.js";

const ROWS_SHOWN = 200;

function tally(source, items) {
  const counts = source.clusters.map(() => 0);
  for (const { cluster, unknown } of items) if (!unknown) counts[cluster] += 1;
  const rows = counts.map(
    (count, cluster) =>
      count > 0 && rankedCluster(source, cluster, count / Math.max(...counts), integer(count)),
  );
  return h("ul.ranking.wide", rows);
}

function predictions(source, files, answer, save) {
  const outlet = h("div");
  const { items } = answer;
  const title = h(
    "h2",
    { tabindex: -1 },
    `${counted(items.length, "group")} in ${filesTitle(files)}`,
  );
  // A new group has no view to open, even if a fitted one has its id.
  const columns = assignmentColumns(
    { ...source, hasGroup: () => false },
    items.some(({ label }) => label),
  );
  return h(
    "section.panel.stack",
    h("header.row.apart", title, actionButton("", "Download predictions", outlet, save)),
    outlet,
    warnings(answer.warnings),
    tally(source, items),
    sortableTable("Predictions", columns, items, ROWS_SHOWN),
    items.length > ROWS_SHOWN &&
      h("p.hint", `These are the first ${ROWS_SHOWN}. The download has them all.`),
  );
}

export function predictView(source) {
  const path = `fits/${source.fit.id}/predictions`;
  const [outlet, result, optionsHolder, groupsName] = [
    h("div"),
    h("div"),
    h("div"),
    h("span.hint"),
  ];
  const chosen = { files: null, groupsTable: null, options: {} };
  let request = null;

  function predict(changes) {
    const { files, groupsTable, options: params } = Object.assign(chosen, changes);
    if (groupsTable) fill(groupsName, groupsTable.name);
    if (!files) return;
    request?.abort();
    request = new AbortController();
    fill(result);
    const body = multipart(files, groupsTable);
    const save = () =>
      download("predictions.csv", path, {
        method: "POST",
        body,
        params,
        headers: { Accept: "text/csv" },
      });
    const work = async () => {
      const onprogress = uploadProgress(outlet, "Assigning…");
      const answer = await upload(path, body, { params, signal: request.signal, onprogress });
      fill(outlet);
      fill(result, predictions(source, files, answer, save))
        .querySelector("h2")
        .focus();
    };
    attempt(outlet, work, (error) => remedies(error.problem, setOption));
  }

  function typeOption(option, value) {
    predict({ options: { ...chosen.options, [option]: value } });
  }

  function setOption(option, value) {
    typeOption(option, value);
    drawOptions();
  }

  function drawOptions() {
    const offered = ["group_column", ...TEXT_FILE_OPTIONS, "missing_values", "drop_invalid_rows"];
    fill(optionsHolder, readOptionsForm(chosen.options, typeOption, offered));
  }

  drawOptions();
  source.signal.addEventListener("abort", () => request?.abort());
  const needsTable = columnsWith(["context", "batch"], source.dataset.read_as).length > 0;
  return h(
    "div.stack",
    panel(
      "Assign new groups",
      "The file needs the columns that were fitted, in any order. The clusters do not change, and nothing is stored.",
      dropZone("Drop a file of new groups here", (files) => predict({ files })),
      needsTable &&
        h(
          "div.row",
          fileButton("Add a groups table", ([groupsTable]) => predict({ groupsTable })),
          groupsName,
        ),
      outlet,
      h("details", h("summary", "Reading options"), optionsHolder),
    ),
    result,
  );
}
