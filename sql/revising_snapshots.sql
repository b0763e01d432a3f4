-- The snapshots of a signal between two dates that reporting delays rest on.
-- Of a series with many it takes the first, and the latest of every seven days counted back from $until.
WITH taken AS (
    SELECT as_of, series
    FROM snapshots
    WHERE revised AND signal = $signal AND as_of BETWEEN $since AND $until
    QUALIFY count(*) OVER (PARTITION BY series) <= 24
        OR as_of = min(as_of) OVER (PARTITION BY series)
        OR as_of = max(as_of) OVER (PARTITION BY series, ($until::DATE - as_of) // 7)
)
SELECT as_of, list(series ORDER BY series) FROM taken GROUP BY as_of ORDER BY as_of;
