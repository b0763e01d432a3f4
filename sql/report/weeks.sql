-- Week by week, the counts as known in $week and what $model makes of them. `weekly` is report/weekly.sql.
WITH own AS (FROM weekly WHERE model = $model),
-- A report belongs to the week that holds its middle day.
reports AS (
    SELECT region, value, days, (date - days // 2) + (6 - dayofweek(date - days // 2))::INTEGER AS week_ending
    FROM known_on($week)
    WHERE signal = $target AND date > $week - 70 AND value IS NOT NULL
),
counted AS (
    SELECT region, week_ending, sum(value) AS reported, sum(days) = 7 AS whole
    FROM reports
    WHERE week_ending BETWEEN $week - 55 AND $week AND region IN (SELECT region FROM own)
    GROUP BY ALL
),
with_total AS (
    FROM counted
    UNION ALL
    SELECT
        'total', week_ending, sum(reported),
        count(*) FILTER (whole) = (SELECT count(DISTINCT region) FROM counted)
    FROM counted
    GROUP BY week_ending
),
chances AS (
    SELECT region, week_ending, threshold, probability_above_threshold
    FROM weekly_forecasts
    WHERE model = $model AND forecast_date = $week
)
SELECT
    region, week_ending, week_ending > $week AS ahead, reported, whole,
    round(COLUMNS('^(median|lower_90|upper_90)$')), threshold, probability_above_threshold
FROM with_total
FULL JOIN own USING (region, week_ending)
LEFT JOIN chances USING (region, week_ending)
ORDER BY region, week_ending
