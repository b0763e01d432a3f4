"""Dagster's web server with two more routes: `/` leads to the graph, and the report is served beside it.

`covid-assets ui` runs it as `python -m covid_assets.defs.dagster_webserver WORKSPACE.yaml HOST PORT`.
"""

import logging
import sys
import time
from typing import Any

import dagster as dg
import uvicorn
from dagster._core.definitions.partitions.utils.time_window import TimeWindowCursor
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import WorkspaceFileTarget
from dagster_webserver import cli
from dagster_webserver.app import create_app_from_workspace_process_context
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from covid_assets.defs.addresses import GRAPH_PATH, REPORT_PATH
from covid_assets.store.home import Home

# The page shares its origin with a UI that can start runs, and has no need to call anything.
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "connect-src blob: data:; form-action 'none'",
}


def routes(home: Home) -> list[Route]:
    def report(_: Request) -> Response:
        try:
            return HTMLResponse(home.report.read_bytes(), headers=_HEADERS)
        except FileNotFoundError:
            return PlainTextResponse("There is no report yet: it follows the first fits.", status_code=404)

    return [Route("/", lambda _: RedirectResponse(GRAPH_PATH)), Route(REPORT_PATH, report)]


def list_weeks_from_their_end() -> None:
    """Dagster 1.13 counts the latest partitions back from today, even past their definition's end.

    The plots over partitions of a study that ended years ago would be empty.
    """
    paged = dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys

    def from_the_end(weeks: Any, context: Any, limit: int, ascending: bool, cursor: str | None = None) -> Any:
        if not (ascending or cursor) and weeks.end and weeks.end.timestamp() < time.time():
            start = TimeWindowCursor(
                start_timestamp=int(weeks.start.timestamp()),
                end_timestamp=int(weeks.end.timestamp()),
                offset_partition_count=weeks.end_offset,
            )
            cursor = str(start)
        return paged(weeks, context, limit, ascending, cursor)

    dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys = from_the_end  # type: ignore


def serve(workspace: str, host: str, port: int) -> None:
    logging.basicConfig(level=logging.WARNING)
    list_weeks_from_their_end()
    with dg.DagsterInstance.get() as instance:
        instance.optimize_for_webserver(
            cli.DEFAULT_DB_STATEMENT_TIMEOUT, cli.DEFAULT_POOL_RECYCLE, cli.DEFAULT_POOL_MAX_OVERFLOW
        )
        with WorkspaceProcessContext(instance, WorkspaceFileTarget([workspace]), dg.__version__) as context:
            app = create_app_from_workspace_process_context(context, live_data_poll_rate=2000)
            app.router.routes[:0] = routes(Home.at())
            uvicorn.run(app, host=host, port=port, log_level="warning", timeout_graceful_shutdown=5)


if __name__ == "__main__":
    serve(sys.argv[1], sys.argv[2], int(sys.argv[3]))
