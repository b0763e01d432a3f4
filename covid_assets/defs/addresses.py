"""The pages of `covid-assets ui`. They name no host, so that links hold behind a tunnel or a proxy."""

#: Where it opens: the graph, with each model shown and the other groups folded.
GRAPH_PATH = "/asset-groups?expanded=global%40global%3Afits"
REPORT_PATH = "/report"
