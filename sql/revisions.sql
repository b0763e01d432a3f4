-- The last $max_lag days of a signal's snapshots of $dates and $series, all from $since to $until.
WITH taken AS (SELECT unnest($dates) AS as_of, $signal AS signal, unnest($series) AS series)
SELECT * REPLACE (as_of::TIMESTAMP AS as_of, date::TIMESTAMP AS date)
FROM observations
SEMI JOIN (FROM taken JOIN series_regions USING (signal, series)) USING (as_of, region, signal)
WHERE signal = $signal AND as_of BETWEEN $since AND $until
    AND as_of - date <= $max_lag AND date >= $since::DATE - $max_lag::INTEGER
ORDER BY as_of, date, region;
