// The charts of how the models have done.

// The first few get the looks that are easiest to tell apart.
// Of other teams, only the best few are drawn.
const PEERS_DRAWN = DATA.ranked.filter((model) => !DATA.models.includes(model)).slice(0, 4);
const ALL_MODELS = distinct([DATA.headline, ...DATA.ranked, ...DATA.models]).filter((model) => [...DATA.models, ...PEERS_DRAWN].includes(model));
const ERRORS = [
  ["wis", `WIS of weekly ${NOUN}`],
  ["log_wis", "WIS on the log scale"],
  ["rmse7", "RMSE over 7 days"],
  ["rmse30", "RMSE over 30 days"],
  ["mae7", "MAE over 7 days"],
  ["mae30", "MAE over 30 days"],
  ["rmse7_conf", "RMSE of the bounds, 7 days"],
  ["rmse30_conf", "RMSE of the bounds, 30 days"],
];
const FAR_WORSE = 4;

/** A series for each model, always in the same look, and the selected one's in bold. */
function byModel(view, rows, x, y, more = {}) {
  const groups = groupBy(rows.filter((row) => row[x] !== null && row[y] !== null), "model");
  return ALL_MODELS.filter((model) => groups.has(model)).map((model) => {
    const weight = model === view.model ? { width: 3, size: 7 } : { width: 1.25, size: 5 };
    return series(groups.get(model), x, y, model, { mode: "lines+markers", ...look(ALL_MODELS.indexOf(model), weight), ...more });
  });
}

/** An axis of errors: logarithmic where one model's would flatten all the others'. */
function errorAxis(text, traces, side = "y") {
  const peaks = traces.map((trace) => largest(trace[side])).filter((peak) => peak > 0);
  return largest(peaks) > FAR_WORSE * Math.min(...peaks) ? axis(`${text} (log scale)`, { type: "log", dtick: "D2", minorloglabels: "complete" }) : fromZero(text);
}

// Long names stack a legend up.
const withLegend = (layout) => ({ height: 380 + (isNarrow() || PEERS_DRAWN.length ? 12 * ALL_MODELS.length : 0), showlegend: true, ...layout });

/** The menu of the errors that `rows` have; nothing if they have none. */
function errorMenu(rows) {
  const options = ERRORS.filter(([name]) => rows.some((row) => row[name] !== null));
  return options.length > 0 && menu("Measure", options);
}

chart("error-by-day", async (view) => {
  const rows = await select("by_day_ahead");
  if (!rows.length) return;
  const traces = byModel(view, rows, "horizon", "mae", { mode: "lines" });
  const yaxis = errorAxis(`Absolute error, ${NOUN} a day`, traces);
  const floor = yaxis.type === "log" ? Math.min(...pluck(rows, "mae")) / 2 : 0;
  const own = rows.filter((row) => row.model === view.model)
    .map(({ horizon, mae, sd }) => ({ horizon, lower: Math.max(mae - sd, floor), upper: mae + sd }));
  const spread = band(own, "lower", "upper", "Spread", 0.1, "horizon")
    .map((trace) => ({ ...trace, fillcolor: "rgba(86, 101, 115, 0.1)", showlegend: false, hovertemplate: "", hoverinfo: "skip" }));
  return { traces: [...spread, ...traces], layout: withLegend({ xaxis: axis("Days ahead"), yaxis }) };
});

chart("error-by-horizon", async (view) => {
  const traces = byModel(view, await select("by_week_ahead"), "horizon_weeks", "wis");
  return traces.length && { traces, layout: withLegend({ xaxis: axis("Weeks ahead", { dtick: 1 }), yaxis: errorAxis(`WIS, ${NOUN} a week`, traces) }) };
});

chart("error-by-week", async (view) => {
  const rows = await select("by_week"), measure = errorMenu(rows);
  if (!measure) return;
  const traces = byModel(view, rows, "forecast_date", measure.value);
  return { traces, layout: withLegend({ xaxis: forecastDateAxis(traces.flatMap(({ x }) => x)), yaxis: errorAxis(measure.words, traces) }), menus: [measure] };
});

chart("error-by-region", async (view) => {
  const { regions, names, rows, note } = await view.someRegions("by_region"), measure = errorMenu(rows);
  if (!measure || names.length < 2) return;
  for (const row of rows) row.y = regions.indexOf(row.region);
  const traces = byModel(view, rows, measure.value, "y", { mode: "markers", hoverinfo: "x+name" });
  const layout = rowsLayout(names, "Region", errorAxis(measure.words, traces, "x"));
  return { traces, layout: withLegend({ ...layout, height: layout.height + (isNarrow() ? 19 * traces.length : 50) }), menus: [measure], note };
});

chart("calibration", async (view) => {
  const traces = byModel(view, await select("calibration"), "quantile_level", "share_at_or_below");
  const shares = { range: [0, 1.02], tickformat: ".0%" };
  const layout = withLegend({
    xaxis: axis("Quantile of the forecast", shares),
    yaxis: axis("Weeks at or below it", shares),
    shapes: [{ type: "line", x0: 0, y0: 0, x1: 1, y1: 1, line: rule }],
  });
  return traces.length && { traces, layout, note: "Above the diagonal, a model forecast too many; below it, too few." };
});

chart("score-parts", async () => {
  const rows = (await select("score_parts")).filter((row) => row.wis !== null).map((row, y) => ({ ...row, y }));
  const parts = [["underprediction", `Too few ${NOUN}`, BLUE], ["dispersion", "Width of the ranges", GREY], ["overprediction", "Too many", ORANGE]];
  const traces = parts.map(([part, name, color]) =>
    series(rows, part, "y", name, { type: "bar", orientation: "h", marker: { color }, hoverinfo: "x+name" }));
  const layout = rowsLayout(pluck(rows, "model"), "Model", axis(`WIS, ${NOUN} a week`));
  return rows.length && { traces, layout: { ...layout, height: layout.height + 50, barmode: "stack" } };
});

chart("validation", async (view) => {
  const all = await select("validation");
  const target = targetMenu(pluck(all.filter((row) => row.model === view.model), "target_date"));
  if (!target) return;
  const measure = menu("Show", [["overlap", "Overlap with last week's"], ["coverage", "Ranges that held the truth"], ["log_length", "Log of their length"]]);
  const traces = byModel(view, all.filter((row) => row.target_date === target.value), "forecast_date", measure.value);
  const yaxis = measure.value === "log_length" ? axis(measure.words) : axis(measure.words, { range: [0, 1.05], tickformat: ".0%" });
  return {
    traces,
    layout: withLegend({ xaxis: forecastDateAxis(traces.flatMap(({ x }) => x)), yaxis }),
    menus: [measure, target],
    note: traces.length ? "" : `That day's ${NOUN} are not known yet.`,
  };
});

chart("fit-states", async () => {
  const rows = (await select("health")).map((row) => ({ ...row, y: DATA.models.indexOf(row.model) }));
  const kinds = [
    ["Converged", ["converged"], BLUE, "circle"],
    ["Did not converge", ["unconverged"], ORANGE, "triangle-up"],
    ["Failed", ["failed"], VERMILION, "x"],
    ["Not made, or stale", ["missing", "stale", "waiting"], GREY, "circle-open"],
  ];
  const traces = kinds.map(([name, states, color, symbol]) => {
    const own = rows.filter((row) => states.includes(row.state));
    const text = own.map((row) => `${day(row.forecast_date)}: ${plain(row.model)} ${DATA.states[row.state]}`);
    return series(own, "forecast_date", "y", name, { mode: "markers", marker: { color, symbol, size: isNarrow() ? 6 : 8 }, text, hoverinfo: "text" });
  });
  const layout = rowsLayout(DATA.models, "Model", forecastDateAxis(pluck(rows, "forecast_date")));
  return { traces, layout: { ...layout, showlegend: true } };
});

chart("diagnostics", async (view) => {
  const rows = await select("health");
  if (rows.every((row) => row.max_rhat === null)) return;
  const measure = menu("Diagnostic", [["max_rhat", "Largest R-hat"], ["min_ess_bulk", "Smallest bulk ESS"], ["divergences", "Divergences"]]);
  return {
    traces: byModel(view, rows, "forecast_date", measure.value),
    layout: withLegend({ height: 320, xaxis: forecastDateAxis(pluck(rows, "forecast_date")), yaxis: axis(measure.words) }),
    menus: [measure],
  };
});
