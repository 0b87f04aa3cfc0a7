// Choosing files, by dropping them, clicking or keyboard. Several, or a folder, are one study.

import { fill, h } from "../common/dom.js";
import { counted } from "../common/format.js";

const EXTENSIONS = /(\.(csv|tsv|txt|xlsx?|parquet|jsonl?|fcs|h5ad|gz|zip))+$/i;

/** A file's path within the chosen folder becomes its name, since that may be its group's id. */
function withPath(file, path) {
  return path ? new File([file], path.replace(/^\//, "")) : file;
}

async function filesUnder(entry) {
  if (entry.isFile) return [withPath(await new Promise(entry.file.bind(entry)), entry.fullPath)];
  const reader = entry.createReader();
  const files = [];
  // Browsers hand over a folder's entries a hundred at a time.
  for (let batch; (batch = await new Promise(reader.readEntries.bind(reader))).length;) {
    for (const each of batch) files.push(...(await filesUnder(each)));
  }
  return files;
}

async function droppedFiles({ items, files }) {
  const entries = [...items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  if (!entries.some((entry) => entry.isDirectory)) return [...files];
  return (await Promise.all(entries.map(filesUnder))).flat();
}

/** The order of files is the order of groups, so it must not depend on the file system. */
function inOrder(files) {
  return files.sort((first, second) => (first.name < second.name ? -1 : 1));
}

/** The file's name, or the folder's, or how many files there are. */
export function filesTitle(files) {
  if (files.length === 1) return files[0].name;
  const [folder] = files[0].name.split("/");
  const shared = files.every(({ name }) => name.startsWith(`${folder}/`));
  return shared ? folder : counted(files.length, "file");
}

export function suggestedName(files) {
  return filesTitle(files).replace(EXTENSIONS, "");
}

function fileInput(label, choose, attributes) {
  const onchange = () => {
    const files = [...input.files].map((file) => withPath(file, file.webkitRelativePath));
    // So that choosing the same file again, after correcting it, counts as a change.
    input.value = "";
    if (files.length) choose(inOrder(files));
  };
  const input = h("input.unseen", { type: "file", "aria-label": label, onchange, ...attributes });
  return input;
}

/** `choose(files)` gets a list, also of one file. */
export function fileButton(label, choose, attributes) {
  return h("label.button.file", fileInput(label, choose, attributes), label);
}

export function dropZone(title, choose) {
  const outlet = h("div");
  const ondrop = async (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    const files = await droppedFiles(event.dataTransfer).catch(() => []);
    if (files.length) choose(inOrder(files));
    else fill(outlet, h("p.notice.warning", "That holds no file that the browser can read."));
  };
  const ondragover = (event) => {
    event.preventDefault();
    zone.classList.add("over");
  };
  const pick = fileButton("Choose a file", choose, { multiple: true });
  pick.classList.add("primary");
  const zone = h(
    "div.drop",
    { ondrop, ondragover, ondragleave: () => zone.classList.remove("over") },
    h("strong", title),
    h("div.row", pick, fileButton("Choose a folder", choose, { webkitdirectory: true })),
    h("p.hint", "CSV, Excel, Parquet, JSON, FCS or AnnData; gzip and zip work too."),
    h("p.hint", "Several files, or a folder, are read as one study."),
    outlet,
  );
  return zone;
}
