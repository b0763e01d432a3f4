// Counts added over regions, by day and by week. A report is never split: it stands on its last day.

const between = (rows, first, last) => rows.filter(({ date }) => first <= date && date <= last);

/** Calls `visit(region's number, day's number, days, value)` for each report of `regions` in a table. */
async function eachReport(name, valueName, signal, regions, week, visit) {
  const numbers = new Map(regions.map((region, n) => [region, n]));
  const keys = regions.length === 1 ? { signal, region: regions[0] } : { signal };
  for (const block of await blocks(name, keys, week)) {
    const [region, date, days, value] = ["region", "date", "days", valueName].map((column) => block.column(column));
    const numberOf = region.labels.map((label) => numbers.get(label));
    block.each(keys, (row) => {
      const n = numberOf[region.codes[row]];
      if (n !== undefined) visit(n, date.codes[row], days.codes[row], block.value(value, value.codes[row]));
    });
  }
}

class Counts {
  /** As known in `week`, or else now. */
  static async of(signal, regions, week) {
    const made = new Counts(), add = made.add.bind(made);
    if (week) {
      const latest = regions.map(() => new Map());
      await eachReport("counts", "value", signal, regions, null, (n, last, _, value) => value && latest[n].set(last, value));
      await eachReport("revisions", "difference", signal, regions, week, (n, last, days, difference) =>
        add(n, last, days, difference === null ? null : difference + (latest[n].get(last) ?? 0)));
    } else {
      await eachReport("counts", "value", signal, regions, null, add);
    }
    return made.finish();
  }

  reporting = new Set();
  byDay = new Map();
  byWeek = new Map();

  add(region, last, days, value) {
    this.reporting.add(region);
    const at = (map, key) => map.get(key) ?? map.set(key, { sum: 0, covered: 0, open: 0, days: [] }).get(key);
    const own = at(this.byDay, last);
    if (value === null) return;
    own.sum += value;
    for (let back = 0; back < days; back++) {
      const covered = at(this.byDay, last - back);
      covered.covered++;
      if (back) covered.open++;
    }
    // A report belongs to the week that holds its middle day. Day 2 was a Saturday.
    const week = at(this.byWeek, 7 * Math.ceil((last - (days >> 1) - 2) / 7) + 2);
    week.sum += value;
    week.days[region] = (week.days[region] ?? 0) + days;
  }

  finish() {
    const all = this.reporting.size, inOrder = (map) => [...map].sort(([a], [b]) => a - b);
    let total = 0;
    /** A day that any region lacks, or on which no report ends, is null. */
    this.days = [];
    this.cumulative = [];
    for (const [number, { sum, covered, open }] of inOrder(this.byDay)) {
      const date = isoDate(number), whole = covered === all;
      total += sum;
      this.days.push({ date, value: whole && open < all ? sum : null });
      if (!open) this.cumulative.push({ date, value: whole ? total : null });
    }
    this.weeks = inOrder(this.byWeek).map(([number, { sum, days }]) =>
      ({ date: isoDate(number), value: sum, whole: days.filter((own) => own === 7).length === all }));
    return this;
  }

  /** The total of `days` days up to `last`; null unless reports cover those days and no others. */
  over(last, days) {
    const week = days === 7 && this.weeks.find(({ date }) => date === last);
    if (week) return week.whole ? week.value : null;
    const end = dayNumber(last), own = Array.from({ length: days }, (_, back) => this.byDay.get(end - back));
    const exact = own.every((it) => it?.covered === this.reporting.size) && !own[0].open && !this.byDay.get(end - days)?.open;
    return exact ? sum(pluck(own, "sum")) : null;
  }
}

const COUNTS = new Map();

function counts(signal, regions, week = null) {
  const key = JSON.stringify([signal, regions, week]);
  if (!COUNTS.has(key)) COUNTS.set(key, Counts.of(signal, regions, week));
  return COUNTS.get(key);
}
