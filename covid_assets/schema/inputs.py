"""What the feeds said, and the delays estimated from it."""

from covid_assets.schema.columns import DATE, FORECAST_DATE
from covid_assets.schema.table import Column, Table
from covid_assets.signals import MOBILITY_INDICATORS

AS_OF = Column("as_of", "DATE", "The day it was published: the snapshot's date, or else date plus lag_days.")
FILE = Column("file", "VARCHAR", "The file's path in the study, or its address.")
FILE_ID = Column("file_id", "VARCHAR", "A hash of the file and of how it was read; joins to feed_files.")
_REGION = Column("region", "VARCHAR", "The region, as the table of regions spells it.")
_SIGNAL = Column("signal", "VARCHAR", "'cases' or 'deaths'.")
_SERIES = Column(
    "series", "INTEGER", "1, unless feeds give the signal for separate regions; see series_regions."
)
_COUNT = (
    AS_OF,
    DATE,
    _REGION,
    _SIGNAL,
    Column("value", "DOUBLE", "The day's count; NULL where it is missing."),
)
_MEAN_DAYS = Column("mean_days", "DOUBLE", "The mean number of days from onset to death.")
_CV = Column("cv", "DOUBLE", "The standard deviation of those days, divided by their mean.")

TABLES = (
    Table(
        "regions",
        "The study's regions.",
        (
            _REGION,
            Column("population", "DOUBLE", "People who live there."),
            Column("group", "VARCHAR", "Regions of one group are fitted together."),
            Column("expected_deaths", "DOUBLE", "Age-standardised expected deaths, where given."),
        ),
    ),
    Table(
        "observations",
        "Every snapshot in full, absent rows as zeros. observed_as_of(day) gives what was known on a day.",
        _COUNT,
    ),
    Table(
        "observation_changes",
        "The counts that differ from the snapshot before: how observations is stored.",
        _COUNT,
    ),
    Table(
        "snapshots",
        "Each day on which a signal was published, and the days that it then covered.",
        (
            AS_OF,
            _SIGNAL,
            _SERIES,
            Column(
                "revised", "BOOLEAN", "True for a snapshot that restates its feed; false for new rows only."
            ),
            Column("first_date", "DATE", "The first day covered."),
            Column("last_date", "DATE", "The last day covered. Later days are missing, not zero."),
            Column("cells_changed", "BIGINT", "How many counts differ from the snapshot before."),
            FILE,
        ),
    ),
    Table(
        "series_regions", "The regions that each series of snapshots speaks for.", (_SIGNAL, _SERIES, _REGION)
    ),
    Table(
        "snapshot_gaps",
        "Regions that a snapshot lacks, or cuts short, though they had counts. Those days are missing.",
        (
            AS_OF,
            _SIGNAL,
            _REGION,
            Column(
                "kept_from", "DATE", "The first day that the snapshot still gives; NULL if it gives none."
            ),
            Column("kept_to", "DATE", "The last day that the snapshot still gives; NULL if it gives none."),
            Column("count_lost", "DOUBLE", "What earlier snapshots had counted on the other days."),
        ),
    ),
    Table(
        "feed_files",
        "Every file that was read. Accepted and rejected rows add up to the rows read.",
        (
            FILE_ID,
            FILE,
            Column("sha256", "VARCHAR", "The hash under which the home keeps the file, unchanged, in raw/."),
            Column("bytes", "BIGINT", "Its size."),
            Column("layout", "VARCHAR", "The layout that its header showed."),
            Column("rows_read", "BIGINT", "Its data rows."),
            Column("rows_accepted", "BIGINT", "Rows that were used."),
            Column("rows_rejected", "BIGINT", "Rows that are in rejected_rows."),
            Column("rows_passed_over", "BIGINT", "Rows about other areas or targets, not in rows_read."),
            Column("notes", "VARCHAR[]", "What was assumed or changed in reading it."),
        ),
    ),
    Table(
        "rejected_rows",
        "Rows that could not be used, and why.",
        (
            FILE_ID,
            FILE,
            Column("row", "BIGINT", "The row's number in the file."),
            AS_OF,
            Column("reason", "VARCHAR", "Why it was set aside."),
            Column("detail", "VARCHAR", "The offending value."),
        ),
    ),
    Table(
        "mobility",
        "Mobility as published, unsmoothed.",
        (
            FILE_ID,
            FILE,
            AS_OF,
            DATE,
            _REGION,
            *(
                Column(name, "DOUBLE", f"Change from the baseline, as a fraction: {name.replace('_', ' ')}.")
                for name in MOBILITY_INDICATORS
            ),
        ),
    ),
    Table(
        "onset_to_death_summaries",
        "Each published summary of the days from onset to death, plausible or not.",
        (FILE_ID, FILE, AS_OF, Column("count", "DOUBLE", "The deaths that it rests on."), _MEAN_DAYS, _CV),
    ),
    Table(
        "onset_to_death",
        "The gamma distribution of days from onset to death that each week's fits used.",
        (
            FORECAST_DATE,
            _MEAN_DAYS,
            _CV,
            Column(
                "source", "VARCHAR", "'summary', or 'fallback' for the study's or the default distribution."
            ),
            Column("as_of", "DATE", "The date of the summary used."),
            Column("count", "BIGINT", "The deaths that the summary rests on."),
            Column("warning", "VARCHAR", "Why a later summary was passed over."),
        ),
    ),
    Table(
        "reporting_delays",
        "How complete a day's count is some days later, as known on each forecast date.",
        (
            FORECAST_DATE,
            _REGION,
            _SIGNAL,
            Column("lag_days", "INTEGER", "Days from the day counted to the snapshot."),
            Column("completeness", "DOUBLE", "The share of the final count that is reported by then."),
            Column("spread", "DOUBLE", "The standard deviation of log completeness between snapshots."),
        ),
    ),
    Table(
        "truth",
        "The deaths that forecasts are scored against: the snapshot of weeks.truth, or else the latest.",
        (DATE, _REGION, Column("deaths", "DOUBLE", "The day's deaths; NULL where they are missing.")),
    ),
)
