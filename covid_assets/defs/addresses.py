"""The pages of `covid-assets ui`. They name no host, so that links hold behind a tunnel or a proxy."""

from urllib.parse import quote

_MAIN_ASSETS = ("raw_feeds", "snapshots", "reporting_delays", "scores", "report")
_SELECTION = " or ".join([*(f'key:"{key}"' for key in _MAIN_ASSETS), 'group:"fits"'])
_UNFOLDED = ",".join(
    f"global@global:{group}" for group in ("feeds", "snapshots", "delays", "fits", "scores", "report")
)

#: Where it opens: the graph of each step's main asset, which fits on one screen.
GRAPH_PATH = f"/asset-groups{quote('~' + _SELECTION, safe='~')}/?expanded={quote(_UNFOLDED)}"
REPORT_PATH = "/report"
