// One region, model and week, and the counts that go with them.

const TOTAL = "total";
const REGIONS = pluck(DATA.regions, "region");
const WEEKS = Object.keys(DATA.forecasts).sort();
const BY_POPULATION = pluck([...DATA.regions].sort((a, b) => b.population - a.population), "region");

const regionName = (region) => (region === TOTAL ? "Whole area" : region);

/** Daily `{date, value}` added over regions: as known in `week`, or else now. A day that any of them lacks is null. */
async function addedCounts(signal, regions, week) {
  const counts = await table("counts"), revisions = week && (await table("revisions", week));
  const wanted = new Set(regions), keys = regions.length === 1 ? { signal, region: regions[0] } : { signal };
  let rows = counts.where(keys).filter((row) => wanted.has(row.region));
  if (revisions) {
    const latest = new Map(rows.map((row) => [row.date + row.region, row.value]));
    rows = revisions.where(keys).filter((row) => wanted.has(row.region));
    for (const row of rows) row.value = row.difference === null ? null : row.difference + (latest.get(row.date + row.region) ?? 0);
  }
  const reporting = distinct(pluck(rows, "region")).length;
  return [...groupBy(rows, "date")]
    .map(([date, own]) => {
      const values = pluck(own, "value").filter((value) => value !== null);
      return { date, value: values.length === reporting ? sum(values) : null };
    })
    .sort((a, b) => a.date.localeCompare(b.date));
}

const COUNTS = new Map();

function counts(signal, regions, week = null) {
  const key = JSON.stringify([signal, regions, week]);
  if (!COUNTS.has(key)) COUNTS.set(key, addedCounts(signal, regions, week));
  return COUNTS.get(key);
}

const between = (rows, first, last) => rows.filter(({ date }) => first <= date && date <= last);

function runningTotal(rows) {
  let total = 0;
  return rows.map(({ date, value }) => ({ date, value: value === null ? null : (total += value) }));
}

/** The sum of `days` days up to `last`; null unless every one of them has a count. */
function totalOver(rows, last, days) {
  const values = pluck(between(rows, addDays(last, 1 - days), last), "value").filter((value) => value !== null);
  return values.length === days ? sum(values) : null;
}

class View {
  static async of(region, model, week) {
    const leftOut = await select("left_out", { model }, week);
    const absent = new Set(pluck(leftOut, "region"));
    const included = REGIONS.filter((name) => !absent.has(name));
    // A total is only ever set against the counts of the regions that it adds up.
    const regions = region !== TOTAL ? [region] : included.length ? included : REGIONS;
    return Object.assign(new View(), { region, model, week, leftOut, regions });
  }

  /** This week's rows of a table, for this model and region unless `keys` say otherwise. */
  rows(name, keys = {}) {
    return select(name, { model: this.model, region: this.region, ...keys }, this.week);
  }

  /** The same from every week, each row with its `week`. */
  async everyWeek(name) {
    const weeks = await Promise.all(WEEKS.map((week) => select(name, { model: this.model, region: this.region }, week)));
    return weeks.flatMap((rows, n) => rows.map((row) => ({ ...row, week: WEEKS[n] })));
  }

  knownThen(signal = "deaths") {
    return counts(signal, this.regions, this.week);
  }

  knownNow(signal = "deaths") {
    return counts(signal, this.regions);
  }

  get place() {
    const partial = this.region === TOTAL && this.regions.length < REGIONS.length;
    return partial ? `${this.regions.length} of ${REGIONS.length} regions` : regionName(this.region);
  }

  get subject() {
    return `${this.place}, ${this.model}`;
  }

  /** Of rows by region, as many as a chart holds: the selected region's and the most populous ones'. */
  someRegions(rows) {
    const present = new Set(pluck(rows, "region"));
    const names = distinct([this.region, ...BY_POPULATION]).filter((name) => name !== TOTAL && present.has(name));
    const shown = names.slice(0, MOST_ROWS);
    const note = shown.length < names.length ? `${shown.length} of ${names.length} regions: the most populous, and the one selected.` : "";
    return { names: shown, rows: rows.filter((row) => shown.includes(row.region)), note };
  }
}
