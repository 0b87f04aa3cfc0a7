// Naming a fit or one of its clusters, in the place of its heading.

import { fill, h } from "../common/dom.js";
import { press } from "./actions.js";
import { patch } from "./api.js";

/** `heading` with a button to name `cluster`, or without one the fit. `done()` follows a change. */
export function renamable(heading, fit, cluster, done) {
  const subject = cluster ? `cluster ${cluster.cluster}` : "this fit";
  const { name } = cluster ?? fit;
  const verb = name ? "Rename" : "Name";
  const focus = { "data-focus": `name ${subject}` };
  const start = h(
    "button.link",
    { type: "button", "aria-label": `${verb} ${subject}`, onclick: edit, ...focus },
    name ? verb : "Name it",
  );
  const holder = h("div.named", heading, start);

  function cancel() {
    fill(holder, heading, start);
    start.focus();
  }

  function edit() {
    const outlet = h("div");
    const input = h("input", {
      value: name,
      maxlength: 200,
      "aria-label": `Name of ${subject}`,
      onkeydown: ({ key }) => key === "Escape" && cancel(),
      ...focus,
    });
    const save = h("button.button.primary", focus, "Save");
    const onsubmit = (event) => {
      event.preventDefault();
      const text = input.value.trim() || null;
      const change = cluster ? { cluster_names: { [cluster.cluster]: text } } : { name: text };
      press(save, outlet, () => patch(`fits/${fit.id}`, change).then(done));
    };
    const back = h("button.link", { type: "button", onclick: cancel }, "Cancel");
    fill(holder, h("form.stack.tight", { onsubmit }, h("div.row", input, save, back), outlet));
    input.focus();
    input.select();
  }

  return holder;
}
