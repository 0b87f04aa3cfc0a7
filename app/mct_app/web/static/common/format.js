// Numbers and words as people read them.

export function integer(value) {
  return value.toLocaleString("en-US");
}

export function counted(count, noun) {
  return `${integer(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share < 1 && share >= 0.995) return ">99%";
  return `${Number((100 * share).toFixed(share < 0.095 ? 1 : 0))}%`;
}

/** Three significant digits, or as many as it takes to show a change of `spread`. */
export function decimal(value, spread = Math.abs(value)) {
  if (value === null) return "–";
  if (value === 0) return "0";
  const size = Math.abs(value);
  const extra = spread > 0 ? Math.max(0, Math.floor(Math.log10(size / spread))) : 0;
  const digits = Math.min(15, 3 + extra);
  if (size < 1e-4 || size >= 1e12) return value.toExponential(digits - 1);
  return value.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

export function shorten(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

/** "a, b and c"; past `most` words, "a, b and 7 more". */
export function listed(words, most = Infinity) {
  const rest = words.length > most + 1 ? [`${integer(words.length - most)} more`] : [];
  const shown = rest.length ? words.slice(0, most) : words;
  return new Intl.ListFormat("en-GB").format([...shown, ...rest].map(String));
}

/** A fit field's value, or a dash where it has none. */
export function setting(value) {
  if (value === null || value === undefined) return "–";
  const fraction = typeof value === "number" && !Number.isInteger(value);
  return String(fraction ? Number(value.toPrecision(4)) : value);
}

export function clusterTitle({ cluster, name }) {
  return name ?? `Cluster ${cluster}`;
}

export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** A cluster's components are lettered, to tell them from a group's, which are numbered. */
export function letter(index) {
  const last = String.fromCharCode(65 + (index % 26));
  return index < 26 ? last : letter(Math.floor(index / 26) - 1) + last;
}
