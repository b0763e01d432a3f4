// One region, model and week, and the counts that go with them.

const TOTAL = "total";
/** The most populous first. */
const REGIONS = pluck(DATA.regions, "region");
const NAMES = new Map([[TOTAL, "Whole area"], ...DATA.regions.map(({ region, name }) => [region, name])]);
const WEEKS = Object.keys(DATA.forecasts).sort();

const regionName = (region) => NAMES.get(region);

class View {
  static async of(region, model, week) {
    const leftOut = await select("left_out", { model }, week);
    const absent = new Set(pluck(leftOut, "region"));
    const included = REGIONS.filter((name) => !absent.has(name));
    // A total is only ever set against the counts of the regions that it adds up.
    const regions = region !== TOTAL ? [region] : included.length ? included : REGIONS;
    const sparse = (await select("rhythms", { region }, week)).length > 0;
    return Object.assign(new View(), { region, model, week, leftOut, regions, sparse });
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

  knownThen(signal = DATA.target) {
    return counts(signal, this.regions, this.week);
  }

  knownNow(signal = DATA.target) {
    return counts(signal, this.regions);
  }

  /** Whether to draw weeks, and the menu that lets a reader choose where the counts have days. */
  unit() {
    if (DATA.weekly) return { byWeek: true, menus: [] };
    const own = menu("Draw", [["day", "days"], ["week", "weeks"]], this.sparse ? "week" : "day");
    return { byWeek: own.value === "week", menus: [own] };
  }

  get place() {
    const partial = this.region === TOTAL && this.regions.length < REGIONS.length;
    return partial ? `${number(this.regions.length)} of ${number(REGIONS.length)} regions` : regionName(this.region);
  }

  get subject() {
    return `${this.place}, ${this.model}`;
  }

  /** A table's rows of as many regions as a chart holds: the selected one and the most populous. */
  async someRegions(name, keys = {}) {
    const present = new Set(labels(name, this.week, "region"));
    const all = distinct([this.region, ...REGIONS]).filter((region) => region !== TOTAL && present.has(region));
    const found = await Promise.all(all.slice(0, MOST_ROWS).map((region) => select(name, { ...keys, region }, this.week)));
    const rows = found.flat(), regions = distinct(pluck(rows, "region"));
    const note = all.length > MOST_ROWS ? `${regions.length} of ${number(all.length)} regions: the most populous, and the one selected.` : "";
    return { regions, names: regions.map(regionName), rows, note };
  }
}
