// The charts of what lies behind a forecast: a fit's estimates, and the delays that it was given.

const BOUNDS = ["median", "lower_50", "upper_50", "lower_90", "upper_90"];
const signalNamed = (name) => DATA.signals.find(({ signal }) => signal === name);

/** A quantity that has no counts to go with it, over time. */
function estimateChart(quantity, title, { level, tickformat } = {}) {
  chart(quantity, async (view) => {
    const rows = await view.rows("estimates", { quantity });
    return rows.length > 1 && {
      traces: [...bands(rows), curve(rows, "median", "Median")],
      layout: {
        xaxis: dateAxis(),
        yaxis: { ...cappedAxis(title, pluck(rows, "median"), pluck(rows, "upper_90")), tickformat },
        shapes: [dateLine(view.week, ""), ...(level ? [levelLine(level)] : [])],
      },
      subject: view.subject,
    };
  });
}

/** Each day's estimate added to those of the three days either side. An expected count's bounds move together. */
const overSevenDays = (rows) => rows.slice(3, -3).map(({ date }, n) => ({
  date,
  ...Object.fromEntries(BOUNDS.map((name) => [name, Number(sum(pluck(rows.slice(n, n + 7), name)).toPrecision(3))])),
}));

/** A signal's counts as known then, under the model's `quantity`. */
async function countChart(view, { signal, noun, days }, quantity, title = capital(noun)) {
  const byWeek = days >= 7 || (!DATA.weekly && view.unit().byWeek);
  const daily = await view.rows("estimates", { quantity }), rows = byWeek ? overSevenDays(daily) : daily;
  const first = [daily[0]?.date, addDays(view.week, -daysOfHistory(byWeek && !daily.length))].sort()[0], known = await view.knownThen(signal);
  const reported = between(byWeek ? known.weeks : known.days, first, view.week);
  const adjusted = between(await select("findings", { region: view.region, signal }, view.week), first, view.week)
    .filter((row) => row.reported !== row.used && row.models.split(", ").includes(view.model));
  const seen = [...pluck(reported, "value"), ...pluck(rows, "median")];
  return seen.length > 0 && {
    traces: [
      ...(byWeek ? weekBars(reported, `Reported ${noun}`, 3) : [bars(reported, `Reported ${noun}`)]),
      ...bands(rows),
      curve(rows, "median", "Median"),
      series(byWeek && days < 7 ? [] : adjusted, "date", "reported", "Adjusted before fitting", {
        mode: "markers",
        marker: { color: VERMILION, symbol: "x-thin-open", size: 6 },
        text: adjusted.map((row) => plain(row.kind)),
        hovertemplate: "%{text}",
      }),
    ],
    layout: {
      xaxis: dateAxis(),
      yaxis: cappedAxis(`${title} a ${byWeek ? "week" : "day"}`, seen, pluck(rows, "upper_90")),
      shapes: [dateLine(view.week, "")],
      bargap: 0,
      showlegend: true,
    },
    subject: rows.length ? view.subject : view.place,
  };
}

/** An indicator is never added up: the whole area has a line for each of its largest regions. */
async function indicatorChart(view, { signal, noun }) {
  const { rows, note } = await view.someRegions("indicators", { signal });
  const traces = [...groupBy(rows.filter((row) => row.value !== null), "region")].map(([region, own], n) => {
    const selected = region === view.region, name = selected ? regionName(region) : view.region === TOTAL ? "Each region" : "Other regions";
    return curve(own, "value", name, {
      ...(selected ? { mode: "lines+markers", ...look(0, { width: 2.5, size: 5 }), zorder: 1 } : { line: { color: GREY, width: 1 }, legendgroup: "regions" }),
      showlegend: selected || n === (rows[0].region === view.region ? 1 : 0),
      text: plain(regionName(region)),
      hovertemplate: "%{text}, %{x}: %{y}<extra></extra>",
    });
  });
  return traces.length > 0 && { traces, layout: { xaxis: dateAxis(), yaxis: axis(capital(noun)), hovermode: "closest", showlegend: true }, note };
}

const hasEstimate = async (view, quantity) => (await view.rows("estimates", { quantity })).length > 1;

estimateChart("rt", "Rt", { level: 1 });
estimateChart("fatality_ratio", `${Noun} per case`, { tickformat: ".2~%" });

if (signalNamed("cases")) {
  chart("infections", async (view) => (await hasEstimate(view, "infections")) && countChart(view, signalNamed("cases"), "infections", "Infections"));
} else {
  estimateChart("infections", "Infections a day");
}

// This quantity is of the target, whatever that is.
chart("expected_deaths", async (view) => (await hasEstimate(view, "expected_deaths")) && countChart(view, signalNamed(DATA.target), "expected_deaths"));

for (const it of DATA.signals.filter(({ signal }) => signal !== DATA.target)) {
  const quantity = it.signal === "deaths" ? "" : `expected_${it.signal}`;
  chart(`signal-${it.id}`, (view) => (it.kind === "count" ? countChart(view, it, quantity) : indicatorChart(view, it)));
}

chart("overestimate", async (view) => {
  const { regions, names, rows, note } = await view.someRegions("estimates", { model: view.model, quantity: "overestimate" });
  if (!rows.length) return;
  for (const row of rows) row.y = regions.indexOf(row.region);
  const range = (width, thickness) => series(rows, "median", "y", `${width}% range`, {
    mode: "markers",
    marker: { color: INK, size: 7 },
    error_x: whiskers(rows, "median", `lower_${width}`, `upper_${width}`, BLUE, thickness),
    text: rows.map((row) => `${plain(regionName(row.region))}: ${row.median} (${row.lower_90} to ${row.upper_90})`),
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

for (const { signal, id } of DATA.signals) {
  chart(`delay-${id}`, async (view) => {
    const { rows: all, note } = await view.someRegions("delays", { signal });
    if (all.every((row) => row.completeness === 1)) return;
    const lastLag = largest(pluck(all.filter((row) => Math.abs(row.completeness - 1) > 0.005), "lag_days")) + 2;
    const early = all.filter((row) => row.lag_days <= lastLag);
    const mean = [...groupBy(early, "lag_days")].map(([lag_days, own]) => ({ lag_days, completeness: sum(pluck(own, "completeness")) / own.length }));
    const own = view.region === TOTAL ? mean : early.filter((row) => row.region === view.region);
    const others = [...groupBy(early, "region")].map(([region, part], n) =>
      series(part, "lag_days", "completeness", "Each region", {
        line: { color: GREY, width: 1 },
        legendgroup: "regions",
        showlegend: n === 0,
        text: plain(regionName(region)),
        hovertemplate: "%{text}: %{y:.0%}<extra></extra>",
      }));
    const selected = series(own, "lag_days", "completeness", view.region === TOTAL ? "Their mean" : view.place, {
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
