// Choosing a file, by dropping it, clicking or keyboard.

import { fill, h } from "../common/dom.js";

function fileInput(label, choose) {
  const onchange = () => {
    const [file] = input.files;
    // So that choosing the same file again, after correcting it, counts as a change.
    input.value = "";
    if (file) choose(file);
  };
  const input = h("input.unseen", { type: "file", "aria-label": label, onchange });
  return input;
}

export function fileButton(label, choose) {
  return h("label.button.file", fileInput(label, choose), label);
}

export function dropZone(title, choose) {
  const hint = h("span.hint", "CSV, Excel, Parquet or JSON; gzip and zip work too");
  const zone = h(
    "label.drop.file",
    {
      ondragover: (event) => {
        event.preventDefault();
        zone.classList.add("over");
      },
      ondragleave: () => zone.classList.remove("over"),
      ondrop: (event) => {
        event.preventDefault();
        zone.classList.remove("over");
        const { files, items } = event.dataTransfer;
        const folder = items[0]?.webkitGetAsEntry?.()?.isDirectory;
        if (files.length === 1 && !folder) choose(files[0]);
        else
          fill(
            hint,
            h(
              "span.notice.warning",
              "Drop one file. If each group has its own file, zip them and drop the zip.",
            ),
          );
      },
    },
    fileInput("Choose a file", choose),
    h("strong", title),
    h("span.button.primary", "Choose a file"),
    hint,
  );
  return zone;
}
