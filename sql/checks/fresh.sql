-- Signals whose latest snapshot by $today is too old, or whose snapshots have stopped gaining days.
SELECT
    signal, series, max(as_of) AS as_of, $today - max(as_of) AS age_days,
    arg_max(last_date, as_of) AS last_date
FROM snapshots
WHERE as_of <= $today
GROUP BY signal, series
HAVING age_days > $max_age_days OR max(as_of) - arg_max(last_date, as_of) > $max_age_days + 14
ORDER BY signal, series;
