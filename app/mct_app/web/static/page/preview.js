// How the server reads a chosen file, shown so that the user can correct it.

import { fill, h } from "../common/dom.js";
import { integer } from "../common/format.js";
import { errorNotice, facts, field, select, warnings } from "../common/widgets.js";
import { formatFacts, readingNotes } from "../results/reading.js";
import { multipart, upload } from "./api.js";
import { remedies } from "./read-options.js";
import { groupColumnMenus, previewTable } from "./roles.js";

const LARGE_BYTES = 32 * 2 ** 20;
const HEAD_BYTES = 4 * 2 ** 20;
const COLUMNS_AT_ONCE = 50;
const GROUPS_TABLE = /(^|\/)(groups|labels)\.[^/]*$/i;

/** The first lines of a large text table, so that each correction need not send all of it. */
async function headOf(file) {
  if (file.size < LARGE_BYTES) return file;
  const bytes = new Uint8Array(await file.slice(0, HEAD_BYTES).arrayBuffer());
  // Archives, workbooks, Parquet and UTF-16 hold zero bytes; neither they nor JSON can be cut.
  if (bytes.includes(0) || /^\s*[[{]/.test(new TextDecoder().decode(bytes.subarray(0, 256))))
    return file;
  let [end, quoted] = [0, false];
  bytes.forEach((byte, position) => {
    if (byte === 0x22) quoted = !quoted;
    else if (byte === 0x0a && !quoted) end = position + 1;
  });
  return end ? new File([bytes.subarray(0, end)], file.name) : file;
}

/** The first files of a large study, and any that may be its groups table or sample sheet. */
function firstOf(files) {
  const ending = ({ name }) => name.split(".").pop().toLowerCase();
  const usual = ending(
    files.reduce((first, second) => (second.size > first.size ? second : first)),
  );
  let bytes = 0;
  const fits = (file, index) => (bytes += file.size) < LARGE_BYTES || index < 2;
  return files.filter(
    (file, index) => fits(file, index) || ending(file) !== usual || GROUPS_TABLE.test(file.name),
  );
}

/** The server's preview, with `partial` set where it saw only the beginning of the data. */
export async function fetchPreview({ files, groupsTable, options }, request) {
  const head = files.length > 1 ? firstOf(files) : [await headOf(files[0])];
  const partial = files.some((file, index) => file !== head[index]);
  const body = multipart(head, groupsTable);
  return { ...(await upload("datasets/preview", body, { params: options, ...request })), partial };
}

function pagedTable(preview, draft, chooseRole) {
  const total = preview.columns.length;
  const holder = h("div");
  const draw = () =>
    fill(
      holder,
      previewTable(preview, [draft.firstColumn, draft.firstColumn + COLUMNS_AT_ONCE], chooseRole),
    );
  if (draft.firstColumn >= total) draft.firstColumn = 0;
  draw();
  if (total <= COLUMNS_AT_ONCE) return holder;
  const starts = Array.from(
    { length: Math.ceil(total / COLUMNS_AT_ONCE) },
    (_, page) => page * COLUMNS_AT_ONCE,
  );
  const pages = starts.map((start) => [
    start,
    `${start + 1} to ${Math.min(total, start + COLUMNS_AT_ONCE)} of ${integer(total)}`,
  ]);
  const onchange = ({ target }) => {
    draft.firstColumn = Number(target.value);
    draw();
  };
  return [
    holder,
    h("div.row", field("Columns shown", select(pages, draft.firstColumn, { onchange }))),
  ];
}

/** Says so where the user's last choice of a role had no effect, as in a JSON file of groups. */
function unheeded({ read_as: readAs, problem }, choice) {
  const role = choice && readAs.columns[choice.column];
  if (problem || !role || role === choice.role) return [];
  return [
    `In a file of this layout, “${choice.column}” cannot be the ${choice.role}. To change that, save the data as a table with one row an observation.`,
  ];
}

export function previewContent(preview, draft, choice, { chooseRole, setOption, undo }) {
  const { read_as: readAs, problem, partial } = preview;
  const total = (count) => (partial || count === null ? null : integer(count));
  return [
    facts([
      ["Kind", preview.kind],
      ["Groups", total(preview.n_groups)],
      ["Observations", total(preview.n_observations)],
      ...formatFacts(readAs),
    ]),
    problem && errorNotice(problem.detail, remedies(problem, setOption)),
    warnings([...unheeded(preview, choice), ...preview.warnings]),
    preview.warnings.some((text) => text.includes("`wide_counts`")) &&
      !draft.options.wide_counts &&
      remedies({ option: "wide_counts" }, setOption),
    preview.columns.length > 0 && pagedTable(preview, draft, chooseRole),
    groupColumnMenus(preview, chooseRole),
    Object.values(draft.options).some(Boolean) &&
      h("div", h("button.link", { type: "button", onclick: undo }, "Undo my changes")),
    h(
      "div.hint",
      readingNotes(readAs),
      partial &&
        h(
          "p",
          "This large data set was previewed from its beginning. All of it is checked on upload.",
        ),
    ),
  ];
}
