// Reading the tables that report/packing.py wrote.

const DATA = { ...JSON.parse(document.getElementById("data").textContent), details: {} };
const NULL_CODE = -(2 ** 31);
const DAY_MS = 86400000;

// Dates are ISO strings throughout, so they compare and sort as text.
const isoDate = (days) => new Date(days * DAY_MS).toISOString().slice(0, 10);
const dayNumber = (date) => Date.parse(date) / DAY_MS;
const addDays = (date, days) => isoDate(dayNumber(date) + days);

/** Some regions' rows of a table. */
class Block {
  constructor({ rows, columns, digits, decimals }, bytes) {
    Object.assign(this, { length: rows, first: 10 ** (digits - 1), unit: 10 ** decimals });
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

  /** Calls `visit` with the number of each row whose cells equal those of `keys`. */
  each(keys, visit) {
    const tests = this.columns
      .filter(({ name }) => name in keys)
      .map((column) => ({ codes: column.codes, code: this.code(column, keys[column.name]) }));
    rows: for (let row = 0; row < this.length; row++) {
      for (const test of tests) if (test.codes[row] !== test.code) continue rows;
      visit(row);
    }
  }

  /** Those rows, as objects. */
  where(keys) {
    const found = [];
    this.each(keys, (row) => {
      const cells = {};
      for (const column of this.columns) cells[column.name] = this.value(column, column.codes[row]);
      found.push(cells);
    });
    return found;
  }

  column(name) {
    return this.columns.find((column) => column.name === name);
  }

  code({ kind, labels }, value) {
    return kind === "label" ? labels.indexOf(value) : kind === "date" ? dayNumber(value) : value;
  }

  value({ kind, labels, dates }, code) {
    if (code === NULL_CODE) return null;
    if (kind === "label") return labels[code];
    if (kind === "integer") return code;
    if (kind === "date") return dates.get(code) ?? dates.set(code, isoDate(code)).get(code);
    const { first, unit } = this;
    if (Math.abs(code) < 10 * first) return code / unit;
    const decades = Math.floor((Math.abs(code) - first) / (9 * first));
    return (Math.sign(code) * (Math.abs(code) - decades * 9 * first) * 10 ** decades) / unit;
  }
}

async function unpack(packed) {
  const text = atob(packed.data);
  const deflated = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) deflated[at] = text.charCodeAt(at);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  return new Block(packed, new Uint8Array(await new Response(stream).arrayBuffer()));
}

/** They come after this script, so the page may still be loading them. */
async function readDetails() {
  if (document.readyState === "loading") await new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));
  DATA.details = JSON.parse(document.getElementById("details").textContent);
}

/** The packed blocks of a table of the whole study, or of one week. One that the page lacks has none. */
const packedBlocks = (name, week) => DATA.study[name] ?? DATA.forecasts[week]?.[name] ?? DATA.details[week]?.[name] ?? [];
const labelsIn = (packed, name) => packed.columns.find((column) => column.name === name)?.labels;

/** The distinct values of a column of text. */
const labels = (name, week, column) => distinct(packedBlocks(name, week).flatMap((packed) => labelsIn(packed, column) ?? []));

/** Only the blocks that can hold rows with these `keys` are ever unpacked. */
function blocks(name, keys, week) {
  const holds = (packed) => Object.entries(keys).every(([key, value]) => labelsIn(packed, key)?.includes(value) ?? true);
  return Promise.all(packedBlocks(name, week).filter(holds).map((packed) => (packed.block ??= unpack(packed))));
}

/** The rows whose cells equal those of `keys`. */
const select = async (name, keys = {}, week = null) => (await blocks(name, keys, week)).flatMap((block) => block.where(keys));
const pluck = (rows, name) => rows.map((row) => row[name]);
const distinct = (values) => [...new Set(values)];
const largest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);
const sum = (values) => values.reduce((total, value) => total + value, 0);

function groupBy(rows, name) {
  const groups = new Map();
  for (const row of rows) (groups.get(row[name]) ?? groups.set(row[name], []).get(row[name])).push(row);
  return groups;
}
