// The charts of the skew-normal and the compartment models, which show wherever a study has them.

/** The selected model, or if this week's table has no rows of it, the last by name that it has. */
async function modelIn(view, name) {
  const models = labels(name, view.week, "model").sort();
  const model = models.includes(view.model) ? view.model : models.at(-1);
  const [health] = await select("health", { model, forecast_date: view.week });
  return { model, label: health?.state === "unconverged" ? `${model}, which did not converge` : model };
}

async function modelRows(view, name, keys = {}) {
  const { model, label } = await modelIn(view, name);
  return { model, label, rows: await select(name, { model, ...keys }, view.week) };
}

chart("weekdays", async (view) => {
  const { label, rows } = await modelRows(view, "weekdays");
  const groups = [...groupBy(rows, "group")];
  const traces = groups.map(([group, own], n) => {
    for (const row of own) row.x = row.weekday_number + (0.6 * (n + 0.5)) / groups.length - 0.3;
    return series(own, "x", "median", group, {
      mode: "markers",
      ...look(n, { size: 7 }),
      error_y: whiskers(own, "median", "lower_95", "upper_95", look(n).line.color),
      text: own.map((row) => `${row.weekday}: ${number(row.median, 2)} (${number(row.lower_95, 2)} to ${number(row.upper_95, 2)})`),
      hoverinfo: "text+name",
    });
  });
  const ticktext = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
  const xaxis = axis("Day of the week", { tickvals: [...ticktext.keys()], ticktext, showgrid: false, zeroline: false });
  const layout = { height: 400, xaxis, yaxis: axis("Relative to Sunday"), shapes: [levelLine(1)], hovermode: "closest" };
  return rows.length && { traces, layout, subject: label };
});

chart("peaks", async (view) => {
  const { model, label } = await modelIn(view, "peaks");
  const { rows, note } = await view.someRegions("peaks", { model });
  rows.sort((a, b) => a.peak_date.localeCompare(b.peak_date));
  for (const [y, row] of rows.entries()) row.y = y;
  // Plotly draws no error bars along dates, so the ranges are one line with gaps.
  const ends = rows.flatMap((row) => [row.peak_date_lower_95, row.peak_date_upper_95, null].map((date) => ({ date, y: date && row.y })));
  const ranges = curve(ends, "y", "95% range", { line: { color: BLUE, width: 1.5 }, hoverinfo: "skip" });
  const trace = series(rows, "peak_date", "y", "Peak", {
    mode: "markers",
    marker: { color: BLUE, size: 8 },
    text: rows.map((row) => `${plain(regionName(row.region))}: ${day(row.peak_date)}, at ${number(row.peak_deaths, 1)} ${NOUN} a day`),
    hoverinfo: "text",
  });
  const layout = { ...rowsLayout(pluck(rows, "region").map(regionName), "Region", dateAxis("Day of the peak")), shapes: [dateLine(view.week)] };
  return rows.length && { traces: [ranges, trace], layout, subject: label, note };
});

/** A chart of the group that its menu names. `draw` is given the forecast and the group's counts, then and now. */
function groupChart(id, title, draw) {
  chart(id, async (view) => {
    const { model, label, rows: all } = await modelRows(view, "groups");
    if (!all.length) return;
    const names = distinct(pluck(all, "group")), own = DATA.regions.find(({ region }) => region === view.region)?.group;
    const group = menu("Group", names.map((name) => [name, name]), names.includes(own) ? own : names[0]);
    const covered = (await View.of(TOTAL, model, view.week)).regions;
    const members = pluck(DATA.regions.filter((row) => row.group === group.value), "region");
    const regions = members.filter((region) => covered.includes(region));
    const rows = all.filter((row) => row.group === group.value);
    return {
      traces: draw(rows, await counts(DATA.target, regions, view.week), await counts(DATA.target, regions)),
      layout: { xaxis: dateAxis(), yaxis: fromZero(title), shapes: [dateLine(view.week)], bargap: 0 },
      subject: label,
      note: `Regions added up: ${regions.length} of the group's ${members.length}.`,
      menus: [group],
    };
  });
}

groupChart("group-daily", `${Noun} a day`, (rows, then, now) => [
  bars(then.days, "Known then"),
  ...bands(rows),
  curve(rows, "mean", "Expected"),
  dots(between(now.days, rows[0].date, rows.at(-1).date), "Known now"),
]);

groupChart("group-cumulative", `Cumulative ${NOUN}`, (rows, then, now) => [
  curve(then.cumulative, "value", "Known then", { line: { color: GREY, width: 5 } }),
  ...band(rows, "cumulative_lower_95", "cumulative_upper_95", "95% range", 0.16),
  curve(rows, "cumulative_mean", "Expected"),
  curve(between(now.cumulative, "", rows.at(-1).date), "value", "Known now", { line: { color: INK, width: 1.25 } }),
]);

/** A chart of one region's scenarios: the selected region's, or else the most populous one's. */
function scenarioChart(id, name, draw) {
  chart(id, async (view) => {
    const fitted = labels(name, view.week, "region");
    const region = view.region === TOTAL ? REGIONS.find((own) => fitted.includes(own)) : view.region;
    const { model, rows: all } = await modelRows(view, name, { region });
    const rows = all.filter((row) => row.converged !== false);
    if (!rows.length) return;
    const note = rows.length < all.length ? "Scenarios that are impossible, or whose fit did not converge, are not shown." : "";
    return { subject: `${regionName(region)}, ${model}`, note, ...(await draw(rows, view, region)) };
  });
}

const titledLegend = (text) => ({ showlegend: true, legendTitle: text, height: 360 });
const UNREPORTED_INFECTIONS = "Unreported infections per case";
const UNREPORTED_DEATHS = "Unreported deaths per reported one";

/** A line for each value of `by`, told apart by dash as well as colour. */
const scenarioLines = (rows, by, x, y, words = (value) => number(value, 2)) =>
  [...groupBy(rows, by)].map(([value, own], n) =>
    series(own, x, y, words(value), { line: { ...look(n).line, dash: DASHES[n % DASHES.length] } }));
const fewestDeaths = (rows) => rows.filter((row) => row.extra_deaths === rows[0].extra_deaths);
const available = (rows, options) => options.filter(([name]) => rows.some((row) => row[name] !== null));

scenarioChart("scenario-course", "projections", (rows, view) => {
  const what = menu("Course of", available(rows, [
    ["infected", "People infected"],
    ["symptomatic", "Infected, with symptoms"],
    ["asymptomatic", "Infected, without symptoms"],
    ["cumulative_infections", "Infections so far"],
    ["cumulative_deaths", "Deaths so far"],
  ]));
  const deaths = menu(UNREPORTED_DEATHS, distinct(pluck(rows, "extra_deaths")).map((value) => [value, number(value, 2)]));
  const term = menu("Until", [["9999", "the projection's end"], ["short", "30 days ahead"]]);
  const own = between(rows.filter((row) => row.extra_deaths === deaths.value), "", term.value === "short" ? addDays(view.week, 30) : term.value);
  return {
    traces: scenarioLines(own, "extra_infections", "date", what.value),
    layout: { xaxis: dateAxis(), yaxis: fromZero(what.words), shapes: [dateLine(view.week)], ...titledLegend(UNREPORTED_INFECTIONS) },
    menus: [what, deaths, term],
  };
});

scenarioChart("scenario-fit", "projections", async (rows, view, region) => {
  const signal = menu("Fit to", [["cases", "cases"], ["deaths", "deaths"]]);
  const own = between(fewestDeaths(rows), "", addDays(view.week, 14));
  const reported = (await counts(signal.value, [region], view.week)).cumulative;
  return {
    traces: [...scenarioLines(own, "extra_infections", "date", `reported_${signal.value}`), dots(reported, "Known then")],
    layout: { xaxis: dateAxis(), yaxis: fromZero(`Reported ${signal.words} so far`), ...titledLegend(UNREPORTED_INFECTIONS) },
    menus: [signal],
  };
});

scenarioChart("policy", "projections", (rows, view) => {
  const asReported = fewestDeaths(rows).filter((row) => row.extra_infections === rows[0].extra_infections);
  return {
    traces: [curve(between(asReported, "", addDays(view.week, 30)), "policy_response", "Response")],
    layout: { xaxis: dateAxis(), yaxis: fromZero("Transmission removed", { tickformat: ".0%" }), shapes: [dateLine(view.week)] },
  };
});

scenarioChart("true-mortality", "scenarios", (rows) => ({
  traces: scenarioLines(rows, "extra_deaths", "extra_infections", "mortality"),
  layout: {
    xaxis: axis(UNREPORTED_INFECTIONS),
    yaxis: fromZero("Infections that end in death", { tickformat: ".2~%" }),
    ...titledLegend(UNREPORTED_DEATHS),
  },
}));

scenarioChart("tripod", "tripod", (rows) => ({
  traces: scenarioLines(rows, "mortality", "extra_infections", "extra_deaths", percent),
  layout: { xaxis: fromZero(UNREPORTED_INFECTIONS), yaxis: fromZero(UNREPORTED_DEATHS), hovermode: "closest", ...titledLegend("True mortality") },
}));

scenarioChart("mortality-over-time", "mortality", (rows) => {
  const among = menu("Among", available(rows, [["mortality", "all infections"], ["symptomatic_mortality", "those with symptoms"]]));
  return {
    traces: scenarioLines(fewestDeaths(rows), "extra_infections", "date", among.value),
    layout: { xaxis: dateAxis(), yaxis: fromZero(`Mortality among ${among.words}`, { tickformat: ".2~%" }), ...titledLegend(UNREPORTED_INFECTIONS) },
    menus: [among],
  };
});

scenarioChart("scenario-deaths", "scenarios", (rows) => {
  const peak = (row) => (row.peak_date ? `; ${percent(row.peak_share)} infected at the peak, on ${day(row.peak_date)}` : "");
  const groups = [...groupBy(rows, "extra_deaths").values()];
  const traces = scenarioLines(rows, "extra_deaths", "extra_infections", "final_deaths")
    .map((trace, n) => ({ ...trace, text: groups[n].map(peak), hovertemplate: "%{y:,.0f}%{text}" }));
  return {
    traces,
    layout: { xaxis: axis(UNREPORTED_INFECTIONS), yaxis: fromZero(`Deaths by ${day(rows[0].final_date, "short")}`), ...titledLegend(UNREPORTED_DEATHS) },
  };
});
