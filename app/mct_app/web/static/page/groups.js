// Every group's assignment, a page at a time.

import { h } from "../common/dom.js";
import { counted } from "../common/format.js";
import { remember } from "../common/location.js";
import { field, select } from "../common/widgets.js";
import { assignmentsTable } from "../results/assignments.js";
import { attempt } from "./actions.js";
import { get, nextQuery } from "./api.js";

const PAGE_SIZE = 50;

function finder(source) {
  const input = h("input", { type: "search", required: true, placeholder: "its exact id" });
  const onsubmit = (event) => {
    event.preventDefault();
    location.assign(source.href("group", { id: input.value }));
  };
  return h("form.row.base", { onsubmit }, field("Open a group", input), h("button.button", "Open"));
}

export async function groupsView(source, params) {
  const [list, outlet] = [h("div.stack"), h("div")];
  let latest;

  // The view's parameters are the API's own, cursor included, so any page survives a reload.
  async function show(query) {
    latest = query;
    const page = await get(`fits/${source.fit.id}/assignments`, { ...query, limit: PAGE_SIZE });
    if (latest !== query) return;
    const later = Object.keys(query).some((name) => name !== "cluster");
    const link = (text, target) => h("a.button", { href: source.href("groups", target) }, text);
    list.replaceChildren(
      page.items.length
        ? assignmentsTable("Assignments", page.items, source)
        : h("p.empty", "No groups here. Choose another cluster."),
      h(
        "div.row",
        later && link("First page", { cluster: query.cluster }),
        page.next && link("Next page", { ...nextQuery(page), limit: null }),
      ),
    );
  }

  const sizes = source.clusters.map(({ cluster, size }) => [
    cluster,
    `Cluster ${cluster}, ${counted(size, "group")}`,
  ]);
  const onchange = ({ target }) => {
    const query = { cluster: target.value || null };
    remember({ ...Object.fromEntries([...params.keys()].map((name) => [name, null])), ...query });
    attempt(outlet, () => show(query));
  };
  const filter = select(
    [["", `All ${counted(source.overview.n_groups, "group")}`], ...sizes],
    params.get("cluster"),
    { onchange },
  );
  await show(Object.fromEntries(params));
  return h(
    "section.panel.stack",
    h("h2.unseen", "Groups"),
    h("div.row.apart.base", field("Show", filter), finder(source)),
    outlet,
    list,
  );
}
