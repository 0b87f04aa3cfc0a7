// Choosing the features that mixtures are drawn over. The choice lives in the URL as x and y.

import { h } from "../common/dom.js";
import { remember } from "../common/location.js";
import { field, select } from "../common/widgets.js";

/** Up to `count` features, by position: those that `traits` name, then the first others. */
export function tellingFeatures(traits, names, count) {
  const named = traits.map(({ name }) => names.indexOf(name));
  const ranked = new Set([...named.filter((feature) => feature >= 0), ...names.keys()]);
  return [...ranked].slice(0, count);
}

/**
 * Two menus, which call `draw(features)` now and after each change, with two features, one, or
 * (where `automatic` names that choice) none.
 */
export function axisPicker({ names, params, initial, automatic, draw }) {
  const valid = (text) => /^\d+$/.test(text) && Number(text) < names.length;
  const fromUrl = [params.get("x"), params.get("y")].filter(valid).map(Number);
  const start = fromUrl.length || (automatic && params.get("x") === "") ? fromUrl : initial;
  const features = names.map((name, index) => [index, name]);
  const x = select(automatic ? [["", automatic], ...features] : features, start[0] ?? "");
  const y = select([["", "nothing"], ...features], start[1] ?? "");
  const against = field("Against", y);
  const update = () => {
    against.hidden = x.value === "";
    if (y.value === x.value || against.hidden) y.value = "";
    draw([x.value, y.value].filter(valid).map(Number));
  };
  const onchange = () => {
    update();
    remember({ x: x.value, y: y.value || null });
  };
  update();
  return h("form.row.axes", { onchange, hidden: names.length === 1 }, field("Feature", x), against);
}
