// Colours that read on both the light and the dark surface.

const CLUSTERS = [
  "#3b76e0",
  "#ee8530",
  "#1aa483",
  "#dc4a5b",
  "#9467d8",
  "#d3ac16",
  "#2bb3d6",
  "#e570b8",
  "#79ad32",
  "#a06a45",
  "#6b7f99",
  "#b13a9c",
  "#8fa6f5",
  "#f2a184",
  "#2c7d52",
  "#6753e0",
  "#8a8420",
  "#66cdb0",
  "#b8501a",
  "#c79be8",
  "#15788f",
  "#b5bd6a",
  "#a8566e",
  "#bfa58e",
  "#4fca62",
];
const COMPONENTS = [
  "#7a6ff0",
  "#e0a030",
  "#22a3b4",
  "#e0679a",
  "#7fae45",
  "#b07a55",
  "#5b93d6",
  "#d9604c",
  "#8a94a6",
  "#c9c24a",
  "#c27fd6",
  "#4dbd8f",
  "#f0a9a0",
  "#a9c8f0",
  "#c9a97e",
  "#9ad8d8",
];

// From low to high.
export const SCALE = ["#2f5fc4", "#5fb0d0", "#c9c9b8", "#f0a040", "#cf3340"];

export function clusterColor(cluster) {
  return CLUSTERS[cluster % CLUSTERS.length];
}

export function componentColor(component) {
  return COMPONENTS[component % COMPONENTS.length];
}

/** A "#rrggbb" colour with this opacity. */
export function faded(color, opacity) {
  const channels = [1, 3, 5].map((start) => parseInt(color.slice(start, start + 2), 16));
  return `rgba(${channels.join(",")},${opacity})`;
}

/** A colour of the current theme, by its name in base.css. */
export function themeColor(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}
