// Assigning the groups of a new file to a fit's clusters.

import { clusterColor } from "../common/colors.js";
import { fill, h } from "../common/dom.js";
import { counted, integer } from "../common/format.js";
import { meter, panel, warnings } from "../common/widgets.js";
import { assignmentsTable, clusterName } from "../results/assignments.js";
import { headline } from "../results/traits.js";
import { actionButton, attempt, uploadProgress } from "./actions.js";
import { download, multipart, upload } from "./api.js";
import { dropZone, fileButton } from "./files.js";
import { readOptionsForm, remedies } from "./read-options.js";

const ROWS_SHOWN = 200;

function tally(source, items) {
  const counts = source.clusters.map(() => 0);
  for (const { cluster, unknown } of items) if (!unknown) counts[cluster] += 1;
  const rows = source.clusters
    .filter(({ cluster }) => counts[cluster])
    .map((each) =>
      h(
        "li",
        clusterName(each.cluster),
        meter(counts[each.cluster] / Math.max(...counts), clusterColor(each.cluster)),
        h("span.number", integer(counts[each.cluster])),
        h("span.hint.clip", headline(each, source)),
      ),
    );
  return h("ul.ranking.wide", rows);
}

function predictions(source, file, answer, save) {
  const outlet = h("div");
  const { items } = answer;
  const title = h("h2", { tabindex: -1 }, `${counted(items.length, "group")} in ${file.name}`);
  return h(
    "section.panel.stack",
    h("header.row.apart", title, actionButton("", "Download predictions", outlet, save)),
    outlet,
    warnings(answer.warnings),
    tally(source, items),
    assignmentsTable("Predictions", items.slice(0, ROWS_SHOWN), null),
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
  const chosen = { file: null, groupsTable: null, options: {} };
  let request = null;

  function predict(changes) {
    const { file, groupsTable, options: params } = Object.assign(chosen, changes);
    if (groupsTable) fill(groupsName, groupsTable.name);
    if (!file) return;
    request?.abort();
    request = new AbortController();
    fill(result);
    const body = multipart(file, groupsTable);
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
      fill(result, predictions(source, file, answer, save))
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
    const offered = { texts: { group_column: "Group column" }, switches: ["drop_invalid_rows"] };
    fill(optionsHolder, readOptionsForm(chosen.options, typeOption, offered));
  }

  drawOptions();
  source.signal.addEventListener("abort", () => request?.abort());
  const hasContext = source.dataset.context_columns.length > 0;
  return h(
    "div.stack",
    panel(
      "Assign new groups",
      "The file needs the columns that were fitted, in any order. The clusters do not change, and nothing is stored.",
      dropZone("Drop a file of new groups here", (file) => predict({ file })),
      hasContext &&
        h(
          "div.row",
          fileButton("Add a groups table", (groupsTable) => predict({ groupsTable })),
          groupsName,
        ),
      outlet,
      h("details", h("summary", "Reading options"), optionsHolder),
    ),
    result,
  );
}
