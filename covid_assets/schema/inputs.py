"""What the feeds said, and the delays estimated from it."""

from covid_assets.schema.columns import DATE, FORECAST_DATE
from covid_assets.schema.table import Column, Table
from covid_assets.signals import MOBILITY_INDICATORS

AS_OF = Column("as_of", "DATE", "The day it was published: the snapshot's date, or else date plus lag_days.")
FILE = Column("file", "VARCHAR", "The file's path in the study, or its address.")
FILE_ID = Column("file_id", "VARCHAR", "A hash of the file and of how it was read; joins to feed_files.")
_REGION = Column("region", "VARCHAR", "The region, as the table of regions spells it.")
_SIGNAL = Column("signal", "VARCHAR", "What is counted or measured; the table signals lists them.")
_SERIES = Column(
    "series", "INTEGER", "1, unless feeds give the signal for separate regions; see series_regions."
)
DAYS = Column("days", "INTEGER", "How many days, up to and including date, the row covers: 7 for a week.")
_COUNT = (
    AS_OF,
    DATE,
    _REGION,
    _SIGNAL,
    Column("value", "DOUBLE", "The count, or an indicator's level; NULL where it is missing."),
    DAYS,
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
            Column(
                "name", "VARCHAR", "What people call it: the region itself, unless the table gives a name."
            ),
            Column("threshold", "DOUBLE", "Weekly {target} whose chance of being passed is reported."),
        ),
    ),
    Table(
        "region_total",
        "The row of the table of regions that is the sum of the others, if any. It is the region 'total'.",
        (Column("code", "VARCHAR", "What the publisher calls it."),),
    ),
    Table(
        "signals",
        "Everything that the feeds count or measure.",
        (
            Column("signal", "VARCHAR", "Its name."),
            Column("kind", "VARCHAR", "'count', or 'indicator' for a share or level, which is never summed."),
            Column("is_target", "BOOLEAN", "Whether it is what the study forecasts."),
            Column("days", "INTEGER", "How many days most of its latest reports cover."),
        ),
    ),
    Table(
        "observations",
        "Every snapshot in full, absent rows as zeros. observed_as_of(day) gives what was known on a day.",
        _COUNT,
    ),
    Table(
        "observation_changes",
        "The counts that differ from the snapshot before: how observations is stored. "
        "A row whose days is 0 lies inside a longer report.",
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
        "series_regions",
        "The regions that each series of snapshots speaks for.",
        (
            _SIGNAL,
            _SERIES,
            _REGION,
            Column("versions", "VARCHAR", "How they are read: 'whole', 'partial' or 'increments'."),
        ),
    ),
    Table(
        "absent_days",
        "Days without rows amid a steady flow. They read as zero, unless the feed sets absent.",
        (
            AS_OF,
            _SIGNAL,
            _REGION,
            Column("first_date", "DATE", "The first such day."),
            Column("last_date", "DATE", "The last."),
        ),
    ),
    Table(
        "renamed_regions",
        "Regions whose rows stop just as an unknown name starts. Their later days are missing.",
        (
            FILE_ID,
            FILE,
            AS_OF,
            _SIGNAL,
            _REGION,
            Column("new_name", "VARCHAR", "The unknown name."),
            Column("since", "DATE", "The first day that the region lacks."),
        ),
    ),
    Table(
        "hidden_counts",
        "Small counts that a feed gives only as a range. They are NULL in observations.",
        (
            FILE_ID,
            FILE,
            AS_OF,
            DATE,
            _REGION,
            _SIGNAL,
            DAYS,
            Column("low", "DOUBLE", "The least that it can be."),
            Column("high", "DOUBLE", "The most that it can be."),
        ),
    ),
    Table(
        "unplaced_counts",
        "The counts of rows that name none of the regions.",
        (
            FILE_ID,
            FILE,
            AS_OF,
            DATE,
            Column("place", "VARCHAR", "What the rows name instead."),
            _SIGNAL,
            Column("value", "DOUBLE", "Their new counts."),
        ),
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
            Column(
                "count_rejected_share", "DOUBLE", "The share of a signal's count in rejected rows, at most."
            ),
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
        "The {target} that forecasts are scored against: the snapshot of weeks.truth, or else the latest.",
        (
            DATE,
            _REGION,
            Column("deaths", "DOUBLE", "The {target}, as every table calls them; NULL where missing."),
            DAYS,
        ),
    ),
)
