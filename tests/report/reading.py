"""Reports, and a browser that reads them."""

import csv

from covid_assets.report.render import render_report
from covid_assets.store.database import open_read_only


def report_of(home, **options):
    with open_read_only(home.database) as database:
        return render_report(database, **options)


def notices_of(report):
    return {notice.kind: f"{notice.level}: {notice.title} {notice.text}" for notice in report.notices}


class Reader:
    def __init__(self, page, folder):
        self.page, self.path, self.complaints = page, folder / "opened.html", []
        page.context.set_offline(True)
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on(
            "console", lambda line: line.type in ("error", "warning") and self.complaints.append(line.text)
        )
        page.on(
            "request",
            lambda asked: asked.url.startswith(("file:", "blob:")) or self.complaints.append(asked.url),
        )

    def open(self, report):
        self.path.write_text(report.html, encoding="utf-8")
        self.page.goto(self.path.as_uri())
        self.settle()

    def settle(self):
        self.page.wait_for_selector("body[aria-busy=false]")

    def choose(self, **choices):
        for control, value in choices.items():
            self.page.select_option(f"#{control}", value=str(value))
        self.settle()

    def pick(self, figure, menu, words):
        self.page.select_option(f'#{figure} select[name="{menu}"]', label=words)
        self.settle()

    def text(self, selector):
        return " ".join(self.page.inner_text(selector).split())

    def notices(self, within):
        shown = self.page.locator(f"#{within} .notice:visible").all()
        return {notice.get_attribute("data-kind"): notice.inner_text() for notice in shown}

    def figures(self):
        return {figure.get_attribute("id") for figure in self.page.locator("figure:visible").all()}

    def trace(self, figure, name, which=-1):
        """The points that Plotly was given under a name, as `{x: y}`. A band has two traces: lower, upper."""
        traces = self.page.evaluate("id => document.querySelector(`#${id} .plot`).data", figure)
        found = [trace for trace in traces if trace.get("name") == name][which]
        return dict(zip(found["x"], found["y"], strict=True))

    def download(self, table):
        """The rows of the CSV file that a table's button saves."""
        with self.page.expect_download() as saved:
            self.page.click(f"button[data-table={table}]")
        assert saved.value.suggested_filename.endswith(".csv")
        with open(saved.value.path(), encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def words(self):
        """All that a person can read on the page, the charts' labels and the closed details included."""
        return self.page.evaluate(
            "[...document.querySelectorAll('details')].forEach(it => it.open = true), document.body.innerText"
            " + [...document.querySelectorAll('svg text, option')].map(it => it.textContent).join(' ')"
        )

    def unlabelled(self):
        """The figures in sight that lack an axis title."""
        titles = "#{} .plot :is(.xtitle, .ytitle)"
        return {figure for figure in self.figures() if self.page.locator(titles.format(figure)).count() != 2}
