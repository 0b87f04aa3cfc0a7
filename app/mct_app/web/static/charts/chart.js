// The one place that calls Plotly: an element that draws itself when it nears the screen, and
// again when its width or the theme changes. Only SVG traces are used, so WebGL is not needed.

import { themeColor } from "../common/colors.js";
import { fill, h } from "../common/dom.js";
import { errorNotice } from "../common/widgets.js";

const CONFIG = { displayModeBar: false, showTips: false, typesetMath: false, displaylogo: false };
// Plotly adds a style sheet for geographic maps, which our Content-Security-Policy would refuse
// with an error in the console, unless an element already has this id.
const UNUSED_STYLE_SHEET = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";
let loading;

/** Plotly runs once the first chart is near. The report holds its text; the page fetches it. */
export function loadPlotly() {
  if (window.Plotly) return Promise.resolve();
  loading ??= new Promise((onload, reject) => {
    const onerror = () => {
      loading = undefined;
      reject(new Error("The chart library did not load. Check the server, then reload the page."));
    };
    const held = document.getElementById("plotly");
    const script = held
      ? held.textContent
      : { src: "static/vendor/plotly.min.js", onload, onerror };
    document.head.append(h("template", { id: UNUSED_STYLE_SHEET }), h("script", script));
    if (held) onload();
  });
  return loading;
}

/** Plotly reads labels and hovers as a kind of HTML: pass every user's text through this. */
export function plain(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

export function axis(title, settings = {}) {
  return {
    title: title ? { text: plain(title), standoff: 6 } : undefined,
    gridcolor: themeColor("line"),
    linecolor: themeColor("edge"),
    zeroline: false,
    ticks: "",
    ticklabelstandoff: 3,
    automargin: true,
    fixedrange: true,
    // Superscripts would need style attributes, which the Content-Security-Policy forbids.
    exponentformat: "e",
    minexponent: 5,
    ...settings,
  };
}

function themed(layout) {
  const { fontFamily: family } = getComputedStyle(document.body);
  return {
    font: { family, size: 12, color: themeColor("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    margin: { l: 8, r: 8, t: 8, b: 8 },
    showlegend: false,
    hovermode: "closest",
    dragmode: false,
    hoverlabel: {
      bgcolor: themeColor("surface"),
      bordercolor: themeColor("edge"),
      font: { family, color: themeColor("text") },
      align: "left",
    },
    modebar: {
      bgcolor: "rgba(0,0,0,0)",
      color: themeColor("muted"),
      activecolor: themeColor("text"),
    },
    ...layout,
  };
}

class Chart extends HTMLElement {
  #canvas = h("div");
  #width = 0;
  #resizes = new ResizeObserver(() => this.clientWidth !== this.#width && this.draw());
  #approach = new IntersectionObserver(
    (entries) => entries.at(-1).isIntersecting && this.#resizes.observe(this),
    { rootMargin: "300px" },
  );

  connectedCallback() {
    fill(this, this.#canvas);
    this.#approach.observe(this);
  }

  disconnectedCallback() {
    this.#approach.disconnect();
    this.#resizes.disconnect();
    if (this.#width) window.Plotly?.purge(this.#canvas);
    this.#width = 0;
  }

  refresh() {
    if (this.#width) this.draw();
  }

  async draw() {
    this.#width = this.clientWidth;
    try {
      // Printing does not wait for promises, so do not yield once the library is here.
      if (!window.Plotly) await loadPlotly();
      if (!this.isConnected || !this.#width) return;
      const size = { width: this.#width, height: this.clientHeight };
      const { traces, layout, config, onclick } = this.figure(size.width, size.height);
      await window.Plotly.react(this.#canvas, traces, themed({ ...layout, ...size }), {
        ...CONFIG,
        ...config,
      });
      if (!this.isConnected) return;
      this.#canvas.removeAllListeners("plotly_click");
      if (onclick) this.#canvas.on("plotly_click", ({ points }) => onclick(points[0]));
      this.dataset.drawn = "";
    } catch (error) {
      if (this.isConnected) fill(this, errorNotice(error.message));
    }
  }
}

customElements.define("mct-chart", Chart);

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const element of document.querySelectorAll("mct-chart")) element.refresh();
});
addEventListener("beforeprint", () => {
  for (const element of document.querySelectorAll("mct-chart")) element.draw();
});

/** `figure(width, height)` returns {traces, layout, config?, onclick?}. Without a height, CSS sets it. */
export function chart(description, height, figure) {
  const style = height && { height: `${height}px` };
  const element = h("mct-chart.chart", { role: "figure", "aria-label": description, style });
  element.figure = figure;
  return element;
}
