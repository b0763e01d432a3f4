-- The counts as known in $week, as differences from the latest ones: nearly all are zero.
SELECT signal, region, date, earlier.value - coalesce(latest.value, 0) AS difference
FROM observed_as_of($week) AS earlier
LEFT JOIN observed_as_of(DATE '9999-12-31') AS latest USING (signal, region, date)
ORDER BY signal, region, date
