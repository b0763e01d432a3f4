// The page's tables: sorting, finding a region, showing more, and saving as CSV.

const ALPHABET = new Intl.Collator();
const PAGE_ROWS = 100;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const nameIn = (row) => (row.cells[0].querySelector("a") ?? row.cells[0]).textContent.trim();

/** A table that shows the first of its rows that match, so that thousands cost no more than a hundred. */
class List {
  constructor(table) {
    const card = table.closest(".card");
    this.table = table;
    this.length = PAGE_ROWS;
    this.search = card.querySelector("input[type=search]");
    this.more = card.querySelector(".more");
    for (const heading of table.tHead.querySelectorAll("th")) {
      heading.tabIndex = 0;
      heading.onclick = () => this.sortBy(heading);
      heading.onkeydown = (event) => (event.key === "Enter" ? this.sortBy(heading) : true);
    }
    if (this.search) Object.assign(this.search, { hidden: false, oninput: () => this.show() });
    if (this.more) Object.assign(this.more.lastElementChild, { hidden: false, onclick: () => this.show((this.length *= 2)) });
  }

  get rows() {
    if (!this.all) {
      const rest = Object.assign(make("template", ""), { innerHTML: this.table.querySelector("script")?.textContent ?? "" });
      this.all = [...this.table.tBodies[0].rows, ...rest.content.children];
    }
    return this.all;
  }

  show() {
    const wanted = folded(this.search?.value ?? "");
    const found = wanted ? this.rows.filter((row) => [nameIn(row), row.dataset.region].some((text) => folded(text).includes(wanted))) : this.rows;
    this.table.tBodies[0].replaceChildren(...(this.more ? found.slice(0, this.length) : found));
    if (!this.more) return;
    this.more.hidden = found.length <= this.length;
    this.more.firstElementChild.textContent = `The first ${number(this.length)} of ${number(found.length)}.`;
  }

  /** Numbers sort from the largest and names from A; a second click turns either round. Empty cells go last. */
  sortBy(heading) {
    const column = heading.cellIndex, byName = column === 0;
    const ascending = heading.ariaSort ? heading.ariaSort === "descending" : byName;
    const value = (row) => {
      const cell = row.cells[1].colSpan === 1 && row.cells[column];
      return cell ? parseFloat(cell.dataset.sort ?? cell.textContent.replaceAll(",", "")) : NaN;
    };
    const keys = new Map(this.rows.map((row) => [row, byName ? nameIn(row) : value(row)]));
    const compare = (a, b) => (byName ? ALPHABET.compare(a, b) : a - b);
    this.rows.sort((...pair) => {
      const [a, b] = pair.map((row) => keys.get(row));
      return (!byName && isNaN(a) - isNaN(b)) || (ascending ? compare(a, b) : compare(b, a));
    });
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = ascending ? "ascending" : "descending";
    this.show();
  }
}

/** Text is quoted, and gets an apostrophe where a spreadsheet would take it for a formula. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/.test(value) && !/^-\d+(\.\d+)?$/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

/** The rows of the table of findings, which follows the controls. */
let findingsShown = [];

async function download(name) {
  let rows = name === "findings" ? findingsShown : (await unpack(DATA.downloads[name][0])).where({});
  if (DATA.simulated) rows = rows.map((row) => ({ ...row, simulated: true }));
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => `${cells.map(csvCell).join(",")}\r\n`);
  // Without the mark, Excel does not read it as UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  Object.assign(make("a", ""), { href, download: `${name}-${name === "findings" ? rows[0].forecast_date : DATA.currentWeek}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** What was found in the selected region's counts, or in the whole area's: the serious first, then the latest. */
async function showFindings(view) {
  const rows = await select("findings", view.region === TOTAL ? {} : { region: view.region }, view.week);
  findingsShown = rows
    .filter((row) => row.serious || row.models.split(", ").includes(view.model))
    .sort((a, b) => b.serious - a.serious || (b.date > a.date) - (b.date < a.date))
    .map((row) => ({ forecast_date: view.week, name: regionName(row.region), ...row }));
  const shown = findingsShown.slice(0, PAGE_ROWS), card = element("findings-card");
  const count = (value) => make("td", "", value === null ? "–" : number(value, 1));
  card.hidden = !shown.length;
  card.querySelector(".subject").textContent =
    `${view.subject}. ${shown.length < findingsShown.length ? `The first ${shown.length} of ${number(findingsShown.length)}.` : ""}`;
  element("findings").tBodies[0].replaceChildren(...shown.map((row) => make(
    "tr", "",
    make("th", "", row.name),
    make("td", "", day(row.date, "short")),
    make("td", "text", make("span", row.serious ? "warning" : "", `${capital(row.kind)}, ${signalNamed(row.signal)?.noun ?? row.signal}`), make("small", "", row.detail ?? "")),
    count(row.reported),
    count(row.used),
  )));
}

function startTables() {
  for (const table of document.querySelectorAll("table.sortable")) new List(table);
  for (const button of document.querySelectorAll("button.download")) {
    const name = button.dataset.table;
    button.hidden = name !== "findings" && !DATA.downloads[name];
    button.onclick = () => download(name);
  }
}
