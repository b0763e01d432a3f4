-- Current counts of at least 20 that are over $backlog_factor times both what the days since the last report
-- lead one to expect, and an ordinary report of the five weeks before. So no rhythm of reporting is a backlog.
WITH current AS (
    SELECT signal, region, date, value, days
    FROM observed_as_of(DATE '9999-12-31')
    SEMI JOIN (FROM signals WHERE kind = 'count') USING (signal)
    WHERE value IS NOT NULL
),
compared AS (
    SELECT
        *,
        sum(greatest(value, 0)) OVER weeks / sum(days) OVER weeks AS usual_day,
        quantile_cont(value, 0.75) FILTER (value > 0) OVER weeks AS usual_report,
        sum(days) OVER weeks AS days_seen,
        date - max(date) FILTER (value > 0) OVER weeks AS waited,
        lead(value) OVER (PARTITION BY signal, region ORDER BY date) AS next_value
    FROM current
    WINDOW weeks AS (
        PARTITION BY signal, region ORDER BY date RANGE BETWEEN INTERVAL 35 DAYS PRECEDING AND INTERVAL 1 DAY PRECEDING
    )
)
SELECT signal, region, date, compared.value, round(usual_day, 1) AS usual_day, min(as_of) AS first_seen
FROM compared
JOIN observation_changes USING (signal, region, date, value)
WHERE days_seen >= 7 AND compared.value >= 20
    AND compared.value > $backlog_factor * greatest(usual_day * coalesce(waited, 1), usual_report)
    -- A count that the next one matches is a rise.
    AND coalesce(next_value, 0) < compared.value / 2
GROUP BY ALL
HAVING first_seen >= $since
ORDER BY date DESC, signal, region;
