-- Runs of days that a series' latest snapshot has no rows for, though counts came before and after.
SELECT signal, region, absent_days.first_date, absent_days.last_date, 'absent' AS setting
FROM absent_days
JOIN series_regions USING (signal, region)
SEMI JOIN (SELECT signal, series, max(as_of) AS as_of FROM snapshots GROUP BY ALL) USING (signal, series, as_of)
WHERE absent_days.last_date >= $since::DATE
ORDER BY absent_days.last_date DESC, signal, region;
