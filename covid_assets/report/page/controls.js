// The controls, and drawing everything again when they change. Meanwhile the body is aria-busy.

function noticeAge() {
  if (!DATA.expires || Date.now() < Date.parse(DATA.expires)) return;
  const days = Math.floor((Date.now() - Date.parse(DATA.expires)) / DAY_MS) + 8;
  document.body.classList.add("expired");
  element("age").textContent = `, ${number(days)} days ago`;
}

function notice(level, kind, title, text = "") {
  const made = make("p", `notice ${level}`, make("strong", "", title), ` ${text}`);
  made.dataset.kind = kind;
  return made;
}

async function fitNotices(view) {
  const { model, region, week, leftOut } = view;
  const [health] = await select("health", { model, forecast_date: week });
  const [first] = await periods({ model, region }, week);
  const hasForecast = first !== undefined || (await view.rows("daily")).length > 0;
  const cause = `The model ${model} ${DATA.states[health?.state ?? "missing"]}${health?.problem ? ` (${health.problem})` : ""}.`;
  const found = [];
  if (week !== DATA.currentWeek) {
    found.push(notice("caution", "earlier", "An earlier week.", `This is what was forecast on ${day(week)}, not the latest forecast.`));
  } else if (document.body.matches(".live.expired")) {
    found.push(notice("alert", "expired", "Out of date.", `This is what was forecast on ${day(week)}.`));
  }
  if (!hasForecast) {
    const reason = leftOut.find((row) => row.region === region)?.reason ?? "every region was left out";
    const fitted = ["converged", "unconverged"].includes(health?.state);
    return [...found, notice("alert", "no-forecast", "No forecast.", fitted ? `Left out by ${model}: ${reason}.` : cause)];
  }
  if (first ? !first.converged : health.state === "unconverged") {
    found.push(notice("alert", "unconverged", "Do not plan on this fit.", cause));
  }
  const [origin] = await select("origins", { model, forecast_date: week });
  if (origin && !origin.issued && DATA.live) {
    found.push(notice("caution", "backtest", "A backtest.", `It was not issued at the time, but made on ${day(origin.made_on)}.`));
  }
  if (origin?.saw_revised_counts) {
    found.push(notice("caution", "revised-counts", "It saw revised counts.", "They may have been corrected since its date."));
  }
  const flags = await view.rows("flags");
  if (flags.length) found.push(notice("alert", "flagged", "Not to be trusted.", pluck(flags, "detail").map(sentence).join(" ")));
  const faults = await select("findings", { region, serious: true }, week);
  if (faults.length) found.push(notice("alert", "data-fault", "A fault in the data.", sentence(faults.at(-1).detail ?? faults.at(-1).kind)));
  if (health.data_as_of && dayNumber(week) - dayNumber(health.data_as_of) > DATA.maxAgeDays) {
    found.push(notice("caution", "stale-data", "The data were stale.", `It saw ${NOUN} as published on ${day(health.data_as_of)}.`));
  }
  if (region === TOTAL && leftOut.length) {
    const names = pluck(leftOut, "region").map(regionName), more = names.length > MOST_ROWS ? ` and ${names.length - MOST_ROWS} others` : "";
    found.push(notice("alert", "left-out", `Only ${view.place}.`, `The forecast and the counts leave out ${names.slice(0, MOST_ROWS).join(", ")}${more}.`));
  }
  if (!DATA.details[week]) {
    found.push(notice("caution", "trimmed", "Forecasts only.", "To stay small, this page has estimates and delays for later weeks alone."));
  } else if (REGIONS.indexOf(region) >= (DATA.lastPlace ?? Infinity)) {
    found.push(notice("caution", "trimmed", "Forecasts only.", `To stay small, this page has all estimates for the ${number(DATA.lastPlace)} most populous regions alone.`));
  }
  return found;
}

async function fitNumbers(view) {
  const now = await view.knownNow();
  const chances = await view.rows("chances");
  return (await periods({ model: view.model, region: view.region }, view.week)).map((row) => {
    const happened = now.over(row.last_date, row.days);
    const passing = chances.find((own) => own.week_ending === row.week_ending);
    const tile = make(
      "div", "card tile",
      make("h3", "", DATA.weekly ? `Week to ${day(row.last_date, "short")}` : `${Noun} in ${row.words}, to ${day(row.last_date)}`),
      make("p", "big", number(row.mean)),
      make("p", "", "90% range: ", make("strong", "", `${number(row.lower_90)} to ${number(row.upper_90)}`)),
      make("p", "", passing ? `Over ${number(passing.threshold, 2)}: ${chance(passing.probability_above_threshold)} likely` : ""),
      make("p", "aside", happened === null ? "The outcome is not known yet." : `Reported by now: ${number(happened)}`),
    );
    tile.id = `fit-${row.key}`;
    return tile;
  });
}

const breathe = () => new Promise((resolve) => setTimeout(resolve));

async function drawAll(isSuperseded) {
  const week = element("week");
  element("earlier").disabled = week.selectedIndex === week.length - 1;
  element("later").disabled = week.selectedIndex === 0;
  const view = await View.of(element("region").value, element("model").value, week.value);
  const [notices, numbers] = [await fitNotices(view), await fitNumbers(view)];
  const ids = [...CHARTS.keys()].filter(element);
  const described = await Promise.all(ids.map((id) => CHARTS.get(id)(view)));
  element("fit-notices").replaceChildren(...notices);
  element("fit-numbers").replaceChildren(...numbers);
  await showFindings(view);
  const drawings = ids.map((id, n) => ({ figure: element(id), draw: place(id, described[n], redraw) }));
  for (const link of document.querySelectorAll("nav a")) link.hidden = !document.querySelector(link.hash).offsetHeight;

  // The figures in sight come first, and a new choice need not wait for the others.
  for (const drawing of drawings) drawing.distance = Math.abs(drawing.figure.getBoundingClientRect().top);
  for (const { draw } of drawings.sort((a, b) => a.distance - b.distance)) {
    if (isSuperseded()) return;
    await draw();
    await breathe();
  }
}

/** From an address, a browser compiles it beside other work. A viewer that forbids that gets it inline. */
async function startPlotly() {
  const code = element("plotly").textContent, src = URL.createObjectURL(new Blob([code], { type: "text/javascript;charset=utf-8" }));
  await new Promise((onload, onerror) => document.head.append(Object.assign(make("script", ""), { src, onload, onerror })))
    .catch(() => document.head.append(make("script", "", code)));
  URL.revokeObjectURL(src);
}

/** Plotly takes a second to start, so the tables work first. The headline's chart waits for no other. */
async function drawFirst() {
  const [, headline] = await Promise.all([startPlotly(), element("headline-fan") && CHARTS.get("headline-fan")()]);
  if (headline) await place("headline-fan", headline, redraw)();
  await breathe();
  await readDetails();
}

let requests = 0, drawn = null;

function redraw() {
  const request = ++requests, isSuperseded = () => request !== requests;
  document.body.ariaBusy = "true";
  drawn = (drawn ?? drawFirst())
    .then(() => isSuperseded() || drawAll(isSuperseded))
    .catch((error) => {
      console.error(error);
      element("fit-notices").replaceChildren(notice("alert", "error", "The charts could not be drawn.", `Do not rely on them: ${error}`));
    })
    .then(() => (document.body.ariaBusy = String(isSuperseded())));
}

function startCharts() {
  const fill = (id, values, words) => element(id).append(...values.map((value) => new Option(words(value), value)));
  fill("region", [TOTAL, ...[...REGIONS].sort((a, b) => ALPHABET.compare(regionName(a), regionName(b)))], regionName);
  fill("model", ALL_MODELS.filter((model) => DATA.models.includes(model)), String);
  fill("week", [...WEEKS].reverse(), (week) => day(week, "short"));
  element("controls").hidden = element("explore").hidden = false;
  element("controls").onchange = redraw;
  for (const [id, step] of [["earlier", 1], ["later", -1]]) {
    element(id).onclick = () => {
      element("week").selectedIndex = Math.min(Math.max(element("week").selectedIndex + step, 0), WEEKS.length - 1);
      redraw();
    };
  }
  element("outlook").addEventListener("click", ({ target }) => {
    if (!target.matches("tr[data-region] a")) return;
    element("region").value = target.closest("tr").dataset.region;
    element("model").value = DATA.headline;
    element("week").value = DATA.currentWeek;
    redraw();
  });
  let width = window.innerWidth;
  window.addEventListener("resize", () => width !== (width = window.innerWidth) && redraw());
  redraw();
}

noticeAge();
// A page left open on a wall or in a tab grows old too.
setInterval(noticeAge, 60_000);
startTables();
if (WEEKS.length) startCharts();
