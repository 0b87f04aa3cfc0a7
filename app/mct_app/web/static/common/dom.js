// Building elements. Strings only ever become text nodes, so users' text cannot become markup.

/** `h("a.button.primary", { href }, "Text")`. The attributes may be left out. */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") {
      // The Content-Security-Policy forbids style attributes, but not the object model.
      for (const [key, setting] of Object.entries(value)) element.style.setProperty(key, setting);
    } else element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, content);
}

/** Replace an element's children. Lists are flattened; null, undefined and false are skipped. */
export function fill(element, ...content) {
  const children = document.createDocumentFragment();
  for (const child of content.flat(Infinity)) {
    if (child !== null && child !== undefined && child !== false) children.append(child);
  }
  element.replaceChildren(children);
  return element;
}

/** Replace an element's content, and keep a table's scroll, and the focus by its `data-focus`. */
export function redraw(element, ...content) {
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.focus;
  const left = element.querySelector(".scroll")?.scrollLeft;
  fill(element, content);
  if (focused && left) element.querySelector(".scroll")?.scrollTo({ left });
  if (!focused) return;
  element.querySelector(`[data-focus="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
}
