-- The last $max_lag days of every snapshot of a signal between two dates: what the papers' delays rest on.
SELECT as_of, date, region, signal, value, days
FROM observations
SEMI JOIN (FROM snapshots JOIN series_regions USING (signal, series) WHERE revised) USING (as_of, region, signal)
WHERE signal = $signal AND as_of BETWEEN $since AND $until
    AND as_of - date <= $max_lag AND date >= $since::DATE - $max_lag::INTEGER
ORDER BY as_of, date, region;
