// The charts of a forecast.

const daysOfHistory = (byWeek) => (isNarrow() ? 42 : 84) * (byWeek ? 2 : 1);
const LATE_LOOK = { line: { color: BLUE, width: 1.25, dash: "dot" } };

/** A nowcast starts where the counts stop being final. */
function unsettled(rows, week) {
  const first = rows.findIndex((row) => row.date > week || row.lower_90 < row.upper_90);
  return rows.slice(Math.max(first - 1, 0));
}

async function dailyFan(view, first, hindsight) {
  const rows = unsettled(await view.rows("daily"), view.week), last = rows.at(-1)?.date ?? addDays(view.week, 30);
  const then = between((await view.knownThen()).days, first, last);
  const now = hindsight ? between((await view.knownNow()).days, first, last) : [];
  const nowcast = between(rows, first, view.week);
  const traces = [
    bars(then, hindsight ? "Known then" : "Reported so far"),
    ...bands(rows),
    curve(nowcast.length > 1 ? nowcast : [], "mean", "With late reports", LATE_LOOK),
    curve(between(rows, addDays(view.week, 1), last), "mean", "Expected"),
    dots(now, "Known now"),
  ];
  return { traces, rows, counted: [...then, ...now], last };
}

async function weeklyFan(view, first, hindsight) {
  const rows = unsettled((await view.rows("weekly")).map((row) => ({ ...row, date: row.week_ending })), view.week);
  const last = rows.at(-1)?.date ?? addDays(view.week, 28);
  const then = between((await view.knownThen()).weeks, first, view.week);
  const now = hindsight ? between((await view.knownNow()).weeks, first, last).filter(({ whole }) => whole) : [];
  const [chance] = await view.rows("chances");
  const limit = chance ? [addDays(then[0]?.date ?? first, -4), addDays(last, 4)].map((date) => ({ date, value: chance.threshold })) : [];
  const nowcast = between(rows, first, view.week);
  const traces = [
    ...weekBars(then, hindsight ? "Known then" : "Reported so far"),
    ...bands(rows),
    curve(nowcast, "median", "With late reports", { ...LATE_LOOK, mode: "lines+markers", marker: { size: 6, symbol: "circle-open" } }),
    curve(between(rows, addDays(view.week, 1), last), "median", "Expected", { mode: "lines+markers", marker: { size: 7 } }),
    curve(limit, "value", "Threshold", { line: { color: VERMILION, width: 1.5, dash: "dash" } }),
    dots(now, "Known now"),
  ];
  return { traces, rows, counted: [...then, ...now], last };
}

async function fanChart(view, { hindsight }) {
  const { byWeek, menus } = view.unit(), first = addDays(view.week, -daysOfHistory(byWeek)), margin = byWeek ? 4 : 1;
  const { traces, rows, counted, last } = await (byWeek ? weeklyFan : dailyFan)(view, first, hindsight);
  const seen = [...pluck(counted, "value"), ...pluck(rows, "upper_50")];
  return {
    traces,
    layout: {
      shortNames: true,
      height: isNarrow() ? 340 : hindsight ? 380 : 330,
      xaxis: dateAxis(byWeek ? "Week ending" : "Date", { range: [addDays(counted[0]?.date ?? first, -margin), addDays(last, margin)] }),
      yaxis: cappedAxis(`${Noun} a ${byWeek ? "week" : "day"}`, seen, pluck(rows, "upper_90")),
      shapes: [dateLine(view.week)],
    },
    subject: hindsight ? view.subject : "",
    note: byWeek && view.sparse ? `Drawn by week, because ${view.region === TOTAL ? "in many regions " : ""}few days have a count.` : "",
    menus,
  };
}

chart("fan", (view) => fanChart(view, { hindsight: true }));

chart("headline-fan", async () => fanChart(await View.of(TOTAL, DATA.headline, DATA.currentWeek), { hindsight: false }));

chart("cumulative", async (view) => {
  const rows = await view.rows("cumulative");
  if (!rows.length) return;
  const shown = (known) => between(known.cumulative, addDays(view.week, -28), rows.at(-1).date);
  const edge = (dash) => ({ line: { color: BLUE, width: 1.5, dash } });
  return {
    traces: [
      curve(shown(await view.knownThen()), "value", "Known then", { line: { color: GREY, width: 4 } }),
      curve(rows, "low", "Low", edge("dot")),
      curve(rows, "high", "High", { ...edge("dash"), fill: "tonexty", fillcolor: "rgba(0, 114, 178, 0.12)" }),
      curve(rows, "middle", "Middle"),
      dots(shown(await view.knownNow()), "Known now"),
    ],
    layout: { xaxis: dateAxis(), yaxis: axis(`Cumulative ${NOUN}`, { tickformat: ",~f" }), shapes: [dateLine(view.week)] },
    subject: view.subject,
  };
});

/** The totals that were forecast: of the next 7 and 30 days, or for a weekly target, of each week. */
async function periods(keys, week) {
  if (!DATA.weekly) {
    return (await select("windows", keys, week)).map((row) => ({ ...row, key: row.window_days, days: row.window_days, words: `${row.window_days} days` }));
  }
  return (await select("weekly", keys, week)).filter((row) => row.week_ending > week).map((row) => ({
    ...row, mean: row.median, days: 7, last_date: row.week_ending,
    key: `week-${Math.ceil((dayNumber(row.week_ending) - dayNumber(week)) / 7)}`,
    words: `the week to ${day(row.week_ending, "short")}`,
  }));
}

chart("models", async (view) => {
  const all = await periods({ region: view.region }, view.week);
  if (distinct(pluck(all, "model")).length < 2) return;
  const span = menu(`${Noun} in`, distinct(pluck(all, "words")).map((words) => [words, words]));
  // Totals over different regions cannot be compared.
  const leftOut = groupBy(view.region === TOTAL ? await select("left_out", {}, view.week) : [], "model");
  const lacks = (model) => JSON.stringify(pluck(leftOut.get(model) ?? [], "region"));
  const own = all.filter((row) => row.words === span.value);
  const rows = own.filter((row) => lacks(row.model) === lacks(view.model)).map((row, y) => ({ ...row, y }));
  if (!rows.length) return;
  const traces = [true, false].map((converged) => {
    const part = rows.filter((row) => row.converged === converged), color = converged ? BLUE : VERMILION;
    return series(part, "mean", "y", converged ? "Expected" : "Did not converge", {
      mode: "markers",
      marker: { color, size: 9, symbol: converged ? "circle" : "x" },
      error_x: whiskers(part, "mean", "lower_90", "upper_90", color),
      text: part.map((row) => `${plain(row.model)}: ${number(row.mean)} (${number(row.lower_90)} to ${number(row.upper_90)})`),
      hoverinfo: "text",
    });
  });
  const happened = (await view.knownNow()).over(rows[0].last_date, rows[0].days);
  if (happened !== null) {
    const ends = [-0.5, rows.length - 0.5].map((y) => ({ happened, y }));
    traces.push(series(ends, "happened", "y", `Known now: ${number(happened)}`, { line: { color: INK, width: 1.5 }, hoverinfo: "skip" }));
  }
  const xaxis = cappedAxis(`${Noun} in ${span.words}`, [happened, ...pluck(rows, "median")], pluck(rows, "upper_90"));
  return {
    traces,
    layout: { ...rowsLayout(pluck(rows, "model"), "Model", xaxis), showlegend: true },
    subject: view.place,
    menus: [span],
    note: rows.length < own.length ? "Models whose totals add up other regions are not shown." : "",
  };
});

chart("history", async (view) => {
  let rows = (await view.everyWeek("weekly")).filter((row) => row.week_ending > row.week);
  if (view.region === TOTAL) {
    const views = await Promise.all(WEEKS.map((week) => View.of(TOTAL, view.model, week)));
    const alike = pluck(views.filter((other) => String(other.regions) === String(view.regions)), "week");
    rows = rows.filter((row) => alike.includes(row.week));
  }
  const forecasts = groupBy(rows, "week");
  if (forecasts.size < 2) return;
  const now = await view.knownNow(), observed = [];
  for (let date = addDays(rows[0].week_ending, -42); date <= rows.at(-1).week_ending; date = addDays(date, 7)) {
    observed.push({ date, value: now.over(date, 7) });
  }
  const traces = [...forecasts].flatMap(([week, own], n) => {
    const selected = week === view.week, ends = pluck(own, "week_ending");
    return [
      {
        type: "scatter", mode: "none", fill: "toself", hoverinfo: "skip", showlegend: false,
        x: [...ends, ...[...ends].reverse()],
        y: [...pluck(own, "upper_90"), ...pluck(own, "lower_90").reverse()],
        fillcolor: selected ? "rgba(213, 94, 0, 0.22)" : "rgba(0, 114, 178, 0.07)",
      },
      series(own, "week_ending", "median", selected ? "The selected forecast" : "Other forecasts", {
        line: { color: selected ? VERMILION : BLUE, width: selected ? 3 : 1.25, dash: own[0].converged ? "solid" : "dot" },
        showlegend: selected || n === (rows[0].week === view.week ? 1 : 0),
        hovertemplate: `Forecast of ${day(week)}${own[0].converged ? "" : " (did not converge)"}: %{y:,}<extra></extra>`,
      }),
    ];
  });
  traces.push(curve(observed, "value", "Known now", { mode: "lines+markers", line: { color: INK, width: 1.5 }, marker: { size: 5 } }));
  return {
    traces,
    layout: {
      xaxis: dateAxis("Week ending"),
      yaxis: cappedAxis(`${Noun} a week`, pluck(observed, "value"), pluck(rows, "upper_90")),
      hovermode: "closest",
    },
    subject: view.subject,
    note: rows.every((row) => row.converged) ? "" : "Dotted forecasts are from fits that did not converge.",
  };
});

/** The menu of target days. It starts at the last of the days that the most forecasts reach. */
function targetMenu(dates) {
  const reach = groupBy(dates.map((date) => ({ date })), "date");
  const days = [...reach.keys()].sort(), most = largest([...reach.values()].map((own) => own.length));
  const usual = days.findLast((date) => reach.get(date).length === most);
  return most > 1 && menu("Total by", days.map((date) => [date, day(date, "short")]), usual);
}

chart("target", async (view) => {
  // From week to week, a total may add up different regions.
  const steady = view.region !== TOTAL || !(await Promise.all(WEEKS.map((week) => select("left_out", { model: view.model }, week))))
    .some((own) => own.length && own.length < REGIONS.length);
  const all = steady ? await view.everyWeek("cumulative") : [];
  const target = targetMenu(pluck(all, "date"));
  if (!target) return;
  const rows = all.filter((row) => row.date === target.value);
  const happened = (await view.knownNow()).cumulative.find((row) => row.date === target.value)?.value ?? null;
  const ends = happened === null ? [] : [addDays(rows[0].week, -3), addDays(rows.at(-1).week, 3)];
  return {
    traces: [
      series(rows, "week", "middle", "Forecast", {
        mode: "markers",
        marker: { color: BLUE, size: 8 },
        error_y: whiskers(rows, "middle", "lower_95", "upper_95"),
        text: rows.map((row) => `${number(row.middle)} (${number(row.lower_95)} to ${number(row.upper_95)})`),
        hovertemplate: "%{text}",
      }),
      curve(ends.map((date) => ({ date, happened })), "happened", "Known now", { line: { color: INK, width: 1.5 } }),
    ],
    layout: { xaxis: forecastDateAxis(pluck(rows, "week")), yaxis: axis(`Cumulative ${NOUN}`, { tickformat: ",~f" }) },
    subject: view.subject,
    menus: [target],
  };
});
