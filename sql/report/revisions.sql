-- The counts as known in $week, as differences from the latest ones: nearly all are zero.
SELECT region, signal, date, earlier.days, earlier.value - coalesce(latest.value, 0) AS difference
FROM known_on($week) AS earlier
LEFT JOIN known_on(DATE '9999-12-31') AS latest USING (signal, region, date)
WHERE signal IN (SELECT signal FROM signals WHERE kind = 'count')
