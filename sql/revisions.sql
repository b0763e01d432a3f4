-- The last $max_lag days of a signal's snapshots between two dates: what reporting delays rest on.
-- Of a series with many snapshots it takes the first, and the latest of every seven days counted back from $until.
WITH taken AS (
    SELECT as_of, signal, series
    FROM snapshots
    WHERE revised AND signal = $signal AND as_of BETWEEN $since AND $until
    QUALIFY count(*) OVER (PARTITION BY series) <= 24
        OR as_of = min(as_of) OVER (PARTITION BY series)
        OR as_of = max(as_of) OVER (PARTITION BY series, ($until::DATE - as_of) // 7)
)
SELECT *
FROM observations
SEMI JOIN (FROM taken JOIN series_regions USING (signal, series)) USING (as_of, region, signal)
WHERE signal = $signal AND as_of BETWEEN $since AND $until
    AND as_of - date <= $max_lag AND date >= $since::DATE - $max_lag::INTEGER
ORDER BY as_of, date, region;
