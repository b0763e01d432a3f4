-- The counts as known in $week, as differences from `latest_counts`: nearly all are zero.
SELECT region, signal, date, earlier.days, earlier.value - coalesce(latest.value, 0) AS difference
FROM known_on($week) AS earlier
LEFT JOIN latest_counts AS latest USING (signal, region, date)
WHERE signal IN (SELECT signal FROM signals WHERE kind = 'count')
