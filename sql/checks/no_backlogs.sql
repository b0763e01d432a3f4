-- Counts, in any snapshot, of at least 20 and over $backlog_factor times the mean of the 14 days before.
WITH usual AS (
    SELECT
        signal, region, date,
        avg(greatest(value, 0)) FILTER (value IS NOT NULL) OVER fortnight AS usual_day,
        count(value) OVER fortnight AS days
    FROM observed_as_of(DATE '9999-12-31')
    WINDOW fortnight AS (PARTITION BY signal, region ORDER BY date ROWS BETWEEN 14 PRECEDING AND 1 PRECEDING)
)
SELECT signal, region, date, max(value) AS value, round(usual_day, 1) AS usual_day, min(as_of) AS first_seen
FROM observation_changes
JOIN usual USING (signal, region, date)
WHERE as_of >= $since AND usual.days >= 7 AND value >= 20 AND value > $backlog_factor * usual_day
GROUP BY signal, region, date, usual.usual_day
ORDER BY date DESC, signal, region;
