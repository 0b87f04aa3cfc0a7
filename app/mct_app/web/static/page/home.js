// The first view: drop a file, or go back to earlier work.

import { h } from "../common/dom.js";
import { panel } from "../common/widgets.js";
import { dropZone } from "./files.js";
import { datasetsOf, datasetsTable, fitsTable, growingList } from "./lists.js";
import { startWith } from "./upload.js";

const SHAPES = [
  ["Points", "any columns", "customer,shop,price\nc1,north,4.20\nc1,south,\nc2,north,18.50"],
  ["Tokens", "words or tags", "recipe,token,count\nr1,basil,2\nr1,tomato,5\nr2,ginger,1"],
  ["Text", "split for you", "id,text\na,Quiet and clean\nb,Lost my booking\nc,Clean rooms"],
];

function introduction() {
  return h(
    "section.hero",
    h(
      "div.stack",
      h("h1", "Find clusters of groups"),
      h(
        "p.muted",
        "Customers by their purchases, patients by their cells, documents by their words. Bring a table with a row for each observation, and a column that names its group.",
      ),
      h(
        "div.shapes",
        SHAPES.map(([name, hint, sample]) =>
          h("figure", h("pre", sample), h("figcaption.hint", h("strong", name), `: ${hint}`)),
        ),
      ),
    ),
    dropZone("Drop your file here", startWith),
  );
}

export async function homeView() {
  const datasets = new Map();
  const drawDatasets = (items) => {
    for (const dataset of items) datasets.set(dataset.id, dataset);
    return datasetsTable(items);
  };
  const drawFits = async (fits) => fitsTable(fits, await datasetsOf(fits, datasets));
  const datasetList = await growingList(
    "datasets",
    { limit: 10 },
    "None yet. Drop a file above, or start the server with --demo for examples.",
    drawDatasets,
  );
  const fitList = await growingList(
    "fits",
    { limit: 10 },
    "None yet. A fit finds the clusters in a data set.",
    drawFits,
  );
  return h(
    "div.stack",
    introduction(),
    h("div.columns", panel("Fits", null, fitList), panel("Data sets", null, datasetList)),
  );
}
