"""Size of a home's report, the time and memory that it takes to make, and how soon it is usable.

    python benchmarks/report.py HOME [--runs 3]

The page is usable once its controls answer and the headline's chart is drawn, in a new headless Chromium.
The home is only read.
"""

import argparse
import json
import resource
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from covid_assets.report.files import save_report
from covid_assets.store.home import Home

# Noted inside the page, so that the time to ask does not count.
WATCH = """
window.marks = {};
const mark = (name) => (marks[name] ??= (console.timeStamp(name), performance.now()));
mark("start");
new MutationObserver(() => {
  if (document.querySelector("button.download:not([hidden])")) mark("tables");
  if (document.querySelector("figure .main-svg .trace")) mark("usable");
  if (document.body?.ariaBusy === "false") mark("drawn");
}).observe(document, { subtree: true, childList: true, attributeFilter: ["aria-busy", "hidden"] });
"""
CHOOSE_LAST_REGION = """
async () => {
  const [menu, started] = [document.getElementById("region"), performance.now()];
  menu.selectedIndex = menu.length - 1;
  menu.dispatchEvent(new Event("change", { bubbles: true }));
  while (document.body.ariaBusy === "true") await new Promise((resolve) => setTimeout(resolve, 10));
  return performance.now() - started;
}
"""


def timings(browser: Browser, path: Path) -> dict[str, float]:
    page = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
    page.set_default_timeout(300_000)
    page.add_init_script(WATCH)
    browser.start_tracing(page=page, categories=["devtools.timeline"])
    page.goto(path.as_uri())
    page.wait_for_function("marks.drawn", polling=200)
    marks = page.evaluate("marks")
    events = json.loads(browser.stop_tracing())["traceEvents"]
    cpu = {it["args"]["data"]["message"]: it["tts"] for it in events if it["name"] == "TimeStamp"}
    return {
        "tables work": marks["tables"] / 1000,
        "usable": marks["usable"] / 1000,
        "usable, in the page's CPU time": (cpu["usable"] - cpu["start"]) / 1e6,
        "every chart drawn": marks["drawn"] / 1000,
        "every chart drawn, in the page's CPU time": (cpu["drawn"] - cpu["start"]) / 1e6,
        "another region, every chart": page.evaluate(CHOOSE_LAST_REGION) / 1000,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path, started, cpu = Path(folder) / "report.html", time.perf_counter(), time.process_time()
        report = save_report(Home.at(args.home), path)
        print(f"{len(report.headline.names) - 1:,} regions, {len(report.headline.standings)} models")
        print(f"size: {path.stat().st_size / 1e6:.1f} MB")
        print(f"made in {time.perf_counter() - started:.1f} s, {time.process_time() - cpu:.1f} s of CPU time")
        print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
        runs = []
        with sync_playwright() as playwright:
            for _ in range(args.runs):
                browser = playwright.chromium.launch(
                    executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
                    args=["--disable-gpu", "--disable-background-networking"],
                )
                runs.append(timings(browser, path))
                browser.close()
    for name in runs[0]:
        print(f"{name}: {statistics.median(run[name] for run in runs):.1f} s")


if __name__ == "__main__":
    main()
