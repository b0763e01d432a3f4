// Reading the tables that report/packing.py wrote.

const DATA = JSON.parse(document.getElementById("data").textContent);
const NULL_CODE = -(2 ** 31);
const DAY_MS = 86400000;

// Dates are ISO strings throughout, so they compare and sort as text.
const isoDate = (days) => new Date(days * DAY_MS).toISOString().slice(0, 10);
const dayNumber = (date) => Date.parse(date) / DAY_MS;
const addDays = (date, days) => isoDate(dayNumber(date) + days);

class Table {
  constructor({ rows = 0, columns = [], digits, decimals } = {}, bytes = null) {
    Object.assign(this, { length: rows, digits, decimals });
    this.columns = columns.map((column, place) => {
      const codes = new Int32Array(rows);
      for (let row = 0, at = 4 * rows * place, code = 0; row < rows; row++, at++) {
        const step = bytes[at] | (bytes[at + rows] << 8) | (bytes[at + 2 * rows] << 16) | (bytes[at + 3 * rows] << 24);
        codes[row] = code = (code + ((step >>> 1) ^ -(step & 1))) | 0;
      }
      return { ...column, codes, dates: new Map() };
    });
    const leader = this.columns.find(({ kind }) => kind === "number");
    for (const { codes } of this.columns.filter(({ follows }) => follows)) {
      for (let row = 0; row < rows; row++) codes[row] += leader.codes[row];
    }
  }

  /** The rows, as objects, whose cells equal those of `keys`. */
  where(keys = {}) {
    const tests = this.columns
      .filter(({ name }) => name in keys)
      .map((column) => [column.codes, this.code(column, keys[column.name])]);
    const found = [];
    for (let row = 0; row < this.length; row++) {
      if (!tests.every(([codes, code]) => codes[row] === code)) continue;
      const cells = {};
      for (const column of this.columns) cells[column.name] = this.value(column, column.codes[row]);
      found.push(cells);
    }
    return found;
  }

  /** The distinct values of a column of text. */
  labels(name) {
    return this.columns.find((column) => column.name === name)?.labels ?? [];
  }

  code({ kind, labels }, value) {
    return kind === "label" ? labels.indexOf(value) : kind === "date" ? dayNumber(value) : value;
  }

  value({ kind, labels, dates }, code) {
    if (code === NULL_CODE) return null;
    if (kind === "label") return labels[code];
    if (kind === "integer") return code;
    if (kind === "date") return dates.get(code) ?? dates.set(code, isoDate(code)).get(code);
    const first = 10 ** (this.digits - 1);
    const decades = Math.max(Math.floor((Math.abs(code) - first) / (9 * first)), 0);
    return (Math.sign(code) * (Math.abs(code) - decades * 9 * first) * 10 ** decades) / 10 ** this.decimals;
  }
}

async function unpack(packed) {
  const text = atob(packed.data);
  const deflated = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) deflated[at] = text.charCodeAt(at);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  return new Table(packed, new Uint8Array(await new Response(stream).arrayBuffer()));
}

/** A table of the whole study, or of one week. One that the page lacks is empty. */
async function table(name, week) {
  const packed = DATA.study[name] ?? DATA.forecasts[week]?.[name] ?? DATA.details[week]?.[name];
  return packed ? (packed.table ??= unpack(packed)) : new Table();
}

const select = async (name, keys, week) => (await table(name, week)).where(keys);
const pluck = (rows, name) => rows.map((row) => row[name]);
const distinct = (values) => [...new Set(values)];
const largest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);
const sum = (values) => values.reduce((total, value) => total + value, 0);

function groupBy(rows, name) {
  const groups = new Map();
  for (const row of rows) (groups.get(row[name]) ?? groups.set(row[name], []).get(row[name])).push(row);
  return groups;
}
