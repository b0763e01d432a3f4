// What all charts share. Colours are from Okabe and Ito's palette, and series also differ in dash and symbol.

const INK = "#17232e", MUTED = "#566573", GREY = "#aeb8c1", RULE = "#e8ecef";
const BLUE = "#0072b2", VERMILION = "#d55e00", ORANGE = "#e69f00", SKY = "#56b4e9";
const PALETTE = [BLUE, VERMILION, "#009e73", "#cc79a7", ORANGE, SKY, INK];
const DASHES = ["solid", "dash", "dot"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "star"];
const MOST_ROWS = 16;

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
// A signal's name has no markup in it: only letters, digits, spaces and dashes.
const NOUN = DATA.noun, Noun = capital(NOUN);

const element = (id) => document.getElementById(id);
const isNarrow = () => window.innerWidth <= 640;
const number = (value, decimals = 0) => value.toLocaleString("en", { maximumFractionDigits: decimals });
const percent = (share) => `${number(100 * share, 2)}%`;
const chance = (share) => (share > 0.99 ? "over 99%" : share < 0.01 ? "under 1%" : `${number(100 * share)}%`);
const sentence = (text) => capital(text ?? "").replace(/\.*$/, ".");
const day = (date, month = "long") =>
  new Date(date).toLocaleDateString("en-GB", { day: "numeric", month, year: "numeric", timeZone: "UTC" });

/** Plotly reads tags in its labels. Users' text goes through here, and never into a hovertemplate. */
const plain = (text) => String(text).replace(/[&<>]/g, (sign) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[sign]);

function make(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** The look of the nth series of a chart. */
function look(n, { width = 2, size = 6 } = {}) {
  const color = PALETTE[n % PALETTE.length];
  return {
    line: { color, width, dash: DASHES[Math.floor(n / PALETTE.length) % DASHES.length] },
    marker: { color, size, symbol: SYMBOLS[n % SYMBOLS.length] },
  };
}

const series = (rows, x, y, name, more = {}) =>
  ({ type: "scatter", mode: "lines", x: pluck(rows, x), y: pluck(rows, y), name: plain(name), ...more });
const curve = (rows, y, name, more = {}) => series(rows, "date", y, name, { line: { color: BLUE, width: 2.5 }, ...more });
const bars = (rows, name) => series(rows, "date", "value", name, { type: "bar", marker: { color: GREY } });
/** Weeks as bars, centred `shift` days before their Saturday. One that is not exactly a week of reports is hatched. */
function weekBars(weeks, name, shift = 0) {
  const style = { type: "bar", width: 5.6 * DAY_MS, offset: (-2.8 - shift) * DAY_MS };
  const hatched = { color: "white", line: { color: GREY, width: 1 }, pattern: { shape: "/", fgcolor: GREY, size: 5 } };
  return [
    series(weeks.filter(({ whole }) => whole), "date", "value", name, { ...style, marker: { color: GREY } }),
    series(weeks.filter(({ whole }) => !whole), "date", "value", "Not one whole week", { ...style, marker: hatched }),
  ];
}

const dots = (rows, name, x = "date") => series(rows, x, "value", name, { mode: "markers", marker: { color: INK, size: 4.5 } });

function band(rows, lower, upper, name, opacity, x = "date") {
  const edge = { line: { width: 0, color: BLUE }, legendgroup: name };
  return [
    series(rows, x, lower, name, { ...edge, showlegend: false, hoverinfo: "skip" }),
    series(rows, x, upper, name, {
      ...edge,
      fill: "tonexty",
      fillcolor: `rgba(0, 114, 178, ${opacity})`,
      customdata: pluck(rows, lower),
      hovertemplate: "%{customdata:,} to %{y:,}",
    }),
  ];
}

const bands = (rows, x = "date") => [
  ...band(rows, "lower_90", "upper_90", "90% range", 0.15, x),
  ...band(rows, "lower_50", "upper_50", "50% range", 0.3, x),
];

/** Error bars from a row's `middle` to its two bounds. */
const whiskers = (rows, middle, lower, upper, color = BLUE, thickness = 1.5) => ({
  array: rows.map((row) => row[upper] - row[middle]),
  arrayminus: rows.map((row) => row[middle] - row[lower]),
  color, thickness, width: 0,
});

const axis = (text, more = {}) => ({ title: { text, standoff: 8, font: { size: 12 } }, ...more });
const dateAxis = (text = "Date", more = {}) => axis(text, {
  type: "date",
  hoverformat: "%a %-d %b %Y",
  tickformatstops: [{ dtickrange: [null, 27 * DAY_MS], value: "%-d %b\n%Y" }, { dtickrange: [27 * DAY_MS, null], value: "%b\n%Y" }],
  tickangle: 0,
  showgrid: false,
  ...more,
});
function forecastDateAxis(dates) {
  const sorted = distinct(dates).sort();
  return dateAxis("Forecast date", sorted.length ? { range: [addDays(sorted[0], -4), addDays(sorted.at(-1), 4)] } : {});
}
const fromZero = (text, more = {}) => axis(text, { rangemode: "tozero", ...more });

/** From zero, with room for `seen`; bounds that run far above it are cut off, so that it stays readable. */
function cappedAxis(text, seen, bounds) {
  const top = 3 * largest(seen);
  return top > 0 && largest(bounds) > top ? axis(text, { range: [0, top] }) : fromZero(text);
}

/** The layout of a chart with a row for each name, at y = 0, 1, 2... from the top. */
function rowsLayout(names, title, xaxis) {
  const longest = isNarrow() ? 16 : 26;
  const ticktext = names.map((name) => plain(name.length > longest ? `${name.slice(0, longest - 1)}…` : name));
  const yaxis = axis(title, { tickvals: [...names.keys()], ticktext, range: [names.length - 0.5, -0.5], zeroline: false });
  return { xaxis, yaxis, height: Math.max(200, 130 + 26 * names.length), hovermode: "closest" };
}

const rule = { color: MUTED, width: 1, dash: "dot" };
const levelLine = (y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: rule });
const dateLine = (x, text = "Forecast date") => ({
  type: "line", yref: "paper", y0: 0, y1: 1, x0: x, x1: x, line: rule,
  label: { text, textposition: "end", textangle: 0, xanchor: "right", yanchor: "top", font: { size: 11, color: MUTED } },
});

function fullLayout({ xaxis, yaxis, legendTitle = "", shortNames = false, ...layout }) {
  const common = { gridcolor: RULE, zerolinecolor: GREY, automargin: true, fixedrange: isNarrow(), separatethousands: true };
  const stamp = {
    text: "Simulated data", xref: "paper", yref: "paper", x: 1, y: 1, yanchor: "bottom", borderpad: 0,
    showarrow: false, font: { size: 10, color: MUTED },
  };
  return {
    height: 320,
    margin: { l: 10, r: 10, t: 20, b: 10 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED },
    legend: {
      orientation: "h", x: 0, y: 1.05, yanchor: "bottom", traceorder: "normal", tracegroupgap: 0,
      ...(shortNames && isNarrow() && { entrywidth: 0.5, entrywidthmode: "fraction", x: -0.15 }),
      font: { size: isNarrow() ? 10 : 11, color: INK }, title: { text: legendTitle, side: "top", font: { size: 11 } },
    },
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
    dragmode: isNarrow() ? false : "zoom",
    bargap: 0.2,
    barmode: "overlay",
    xaxis: { ...common, ticks: "outside", tickcolor: GREY, ...xaxis },
    yaxis: { ...common, ticklabelstandoff: 4, ...yaxis },
    annotations: DATA.simulated ? [stamp] : [],
    ...layout,
  };
}

/** By the id of its figure, a function from a `View` to `{traces, layout, subject, note, menus}`, or to nothing. */
const CHARTS = new Map();
const chart = (id, describe) => CHARTS.set(id, describe);

/** What the reader has picked in the charts' own menus, by the menu's label. */
const PICKED = new Map();

/** A chart's own menu, from `[value, words]` pairs. Menus with the same label move together. */
function menu(label, options, usual = options[0][0]) {
  const [value, words] = options.find(([own]) => own === PICKED.get(label)) ?? options.find(([own]) => own === usual);
  return { label, options, value, words };
}

function showMenus(caption, menus, onChange) {
  const focused = caption.contains(document.activeElement) && document.activeElement.name;
  caption.querySelectorAll("label").forEach((label) => label.remove());
  for (const { label, options, value } of menus) {
    const list = make("select", "", ...options.map(([own, words]) => new Option(words, words, false, own === value)));
    list.name = label;
    list.onchange = () => {
      PICKED.set(label, options[list.selectedIndex][0]);
      onChange();
    };
    caption.append(make("label", "", `${label} `, list));
    if (focused === label) list.focus();
  }
}

/** Show or hide a figure. Returns the function that draws it, for when every figure has its final width. */
function place(id, described, onChange) {
  const figure = element(id), plot = figure.querySelector(".plot");
  figure.hidden = !described;
  if (!described) return () => Plotly.purge(plot);
  const { traces, layout, subject = "", note = "", menus = [] } = described;
  figure.querySelector(".subject").textContent = subject && `${subject}.`;
  figure.querySelector(".note").textContent = note;
  showMenus(figure.querySelector("figcaption"), menus, onChange);
  const config = {
    displaylogo: false,
    displayModeBar: isNarrow() ? false : "hover",
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: { filename: id, scale: 2 },
  };
  return async () => {
    const full = fullLayout({ ...layout, width: plot.clientWidth });
    const signature = JSON.stringify([traces, full]);
    if (plot.data && plot.signature === signature) return;
    plot.signature = signature;
    await Plotly.react(plot, traces.filter((trace) => trace.x.length), full, config);
  };
}
