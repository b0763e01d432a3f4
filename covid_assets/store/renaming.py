"""A region whose rows stop just as an unknown name starts has probably been renamed."""

import pandas as pd

COLUMNS = ["as_of", "signal", "region", "new_name", "since"]
_DAY, _WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)
#: The new name's pace is within this factor of the region's.
_ALIKE = 4


def renamed(counts: pd.DataFrame, unplaced: pd.DataFrame, *, revised: bool) -> pd.DataFrame:
    """Rows of `COLUMNS`, for each snapshot of a file."""
    found = []
    keys = ["signal", "as_of"] if revised else ["signal"]
    strangers = unplaced[(unplaced["place"].fillna("") != "") & (unplaced["value"] > 0)]
    ends = counts.groupby([*keys, "region"], observed=True)["date"].transform("max")
    last = counts.groupby(keys, observed=True)["date"].transform("max")
    stopped = counts[(ends < last) & (counts["date"] > ends - 2 * _WEEK)]
    names = dict(iter(strangers.groupby(keys, observed=True)))
    for key, rows in stopped.groupby(keys, observed=True):
        if key not in names:
            continue
        new = names[key].groupby("place", observed=True).agg(first=("date", "min"), pace=("value", "mean"))
        as_of = names[key]["as_of"].max()
        for region, own in rows.groupby("region", observed=True):
            stop, flow = own["date"].max(), own["value"][own["value"] > 0]
            follows = new["first"].between(stop + _DAY, stop + (own["days"].max() + 2) * _DAY)
            alike = (new["pace"] / flow.mean()).between(1 / _ALIKE, _ALIKE)
            if len(flow) * own["days"].max() >= 5:
                found += [(as_of, key[0], region, name, stop + _DAY) for name in new.index[follows & alike]]
    return pd.DataFrame(found, columns=COLUMNS)


def with_days_missing(counts: pd.DataFrame, found: pd.DataFrame, *, revised: bool) -> pd.DataFrame:
    """The counts, with a blank for each report that a renamed region lacks: absent, it would read as zero."""
    blanks = []
    for row in found.drop_duplicates(["as_of", "signal", "region"]).itertuples():
        later = (counts["signal"] == row.signal) & (counts["date"] >= row.since)
        rows = counts[later & (counts["as_of"] == row.as_of) if revised else later].drop_duplicates("date")
        days = rows["days"].clip(upper=(rows["date"] - row.since).dt.days + 1)
        blanks.append(rows[["as_of", "date", "signal"]].assign(region=row.region, days=days))
    return pd.concat([counts, *blanks], ignore_index=True)
