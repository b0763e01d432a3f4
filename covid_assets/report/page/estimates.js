// The charts of what lies behind a forecast: a fit's estimates, and the delays that it was given.

/** A quantity over time. With a `signal`, over its counts as known then. */
function estimateChart(quantity, title, { signal, level, tickformat } = {}) {
  chart(quantity, async (view) => {
    const rows = await view.rows("estimates", { quantity });
    if (rows.length < 2) return;
    const reported = signal ? between(await view.knownThen(signal), rows[0].date, view.week) : [];
    const adjusted = signal ? await view.rows("adjustments", { signal }) : [];
    const seen = [...pluck(reported, "value"), ...pluck(rows, "median")];
    return {
      traces: [
        bars(reported, `Reported ${signal}`),
        ...bands(rows),
        curve(rows, "median", "Median"),
        series(adjusted, "date", "reported", "Adjusted before fitting", {
          mode: "markers",
          marker: { color: VERMILION, symbol: "x-thin-open", size: 6 },
          text: adjusted.map((row) => plain(row.kind)),
          hovertemplate: "%{text}",
        }),
      ],
      layout: {
        xaxis: dateAxis(),
        yaxis: { ...cappedAxis(title, seen, pluck(rows, "upper_90")), tickformat },
        shapes: [dateLine(view.week, ""), ...(level ? [levelLine(level)] : [])],
        bargap: 0,
      },
      subject: view.subject,
    };
  });
}

estimateChart("infections", "Infections a day", { signal: "cases" });
estimateChart("rt", "Rt", { level: 1 });
estimateChart("expected_deaths", "Deaths a day", { signal: "deaths" });
estimateChart("expected_cases", "Cases a day", { signal: "cases" });
estimateChart("fatality_ratio", "Deaths per case", { tickformat: ".2~%" });

chart("overestimate", async (view) => {
  const all = await select("estimates", { model: view.model, quantity: "overestimate" }, view.week);
  const { names, rows, note } = view.someRegions(all);
  if (!rows.length) return;
  for (const row of rows) row.y = names.indexOf(row.region);
  const range = (width, thickness) => series(rows, "median", "y", `${width}% range`, {
    mode: "markers",
    marker: { color: INK, size: 7 },
    error_x: whiskers(rows, "median", `lower_${width}`, `upper_${width}`, BLUE, thickness),
    text: rows.map((row) => `${plain(row.region)}: ${row.median} (${row.lower_90} to ${row.upper_90})`),
    hoverinfo: "text",
  });
  return {
    traces: [range(90, 1.5), range(50, 5)],
    layout: { ...rowsLayout(names, "Region", fromZero("Infections per reported case")), showlegend: false },
    subject: view.model,
    note,
  };
});

chart("weights", async (view) => {
  const all = await select("weights", view.region === TOTAL ? { model: view.model } : { model: view.model, region: view.region }, view.week);
  if (!all.length) return;
  const regions = distinct(pluck(all, "region")).length;
  const rows = [...groupBy(all, "member")]
    .map(([member, own]) => ({ member, weight: sum(pluck(own, "weight")) / regions }))
    .sort((a, b) => b.weight - a.weight)
    .map((row, y) => ({ ...row, y }));
  const style = { type: "bar", orientation: "h", marker: { color: BLUE }, hovertemplate: "%{x:.1%}<extra></extra>" };
  return {
    traces: [series(rows, "weight", "y", "Weight", style)],
    layout: rowsLayout(pluck(rows, "member"), "Member", axis("Share of the forecast", { tickformat: ".0%" })),
    subject: view.region === TOTAL ? "The mean over regions" : view.place,
  };
});

for (const signal of ["deaths", "cases"]) {
  chart(`delay-${signal}`, async (view) => {
    const all = await select("delays", { signal }, view.week);
    if (all.every((row) => row.completeness === 1)) return;
    const lastLag = largest(pluck(all.filter((row) => Math.abs(row.completeness - 1) > 0.005), "lag_days")) + 2;
    const early = all.filter((row) => row.lag_days <= lastLag);
    const mean = [...groupBy(early, "lag_days")].map(([lag_days, own]) => ({ lag_days, completeness: sum(pluck(own, "completeness")) / own.length }));
    const own = view.region === TOTAL ? mean : early.filter((row) => row.region === view.region);
    const { rows, note } = view.someRegions(early);
    const others = [...groupBy(rows, "region")].map(([region, part], n) =>
      series(part, "lag_days", "completeness", "Each region", {
        line: { color: GREY, width: 1 },
        legendgroup: "regions",
        showlegend: n === 0,
        text: plain(region),
        hovertemplate: "%{text}: %{y:.0%}<extra></extra>",
      }));
    const selected = series(own, "lag_days", "completeness", view.region === TOTAL ? "Their mean" : view.region, {
      mode: "lines+markers",
      ...look(0, { width: 2.5, size: 5 }),
      text: own.map(({ completeness }) => (completeness > 0 ? `; it then changes by ${number(100 / completeness - 100)}%` : "")),
      hovertemplate: "After %{x} days, %{y:.0%} is in%{text}<extra></extra>",
    });
    return {
      traces: [...others, selected],
      layout: { xaxis: axis("Days later"), yaxis: fromZero("Share of the final count", { tickformat: ".0%" }), hovermode: "closest" },
      note,
    };
  });
}

chart("onset", async (view) => {
  const [used] = await select("onset", {}, view.week);
  if (!used) return;
  const rows = await select("onset_curves", { forecast_date: view.week });
  const source = used.source === "summary"
    ? `From the summary of ${day(used.as_of)}${used.count ? `, of ${number(used.count)} deaths` : ""}.`
    : "Assumed: no feed gave a usable summary.";
  return {
    traces: [series(rows, "day", "share", "Share of deaths", { ...look(0, { width: 2.5 }), fill: "tozeroy", fillcolor: "rgba(0, 114, 178, 0.16)" })],
    layout: {
      xaxis: axis("Days from first symptoms"),
      yaxis: fromZero("Share of deaths", { tickformat: ".1~%" }),
      shapes: [dateLine(used.mean_days, "Mean")],
    },
    note: `Mean ${number(used.mean_days, 1)} days, coefficient of variation ${number(used.cv, 2)}. ${source} ${used.warning ?? ""}`,
  };
});
