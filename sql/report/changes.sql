-- How $model's forecast of the coming week has moved since the week before $week, and what came in meanwhile.
-- A surprise is what those days now come to, less what was expected of them.
WITH latest AS (
    SELECT region, week_ending, value AS median
    FROM weekly_forecast_quantiles
    WHERE model = $model AND forecast_date = $week AND quantile_level = 0.5 AND horizon_weeks = 1
),
earlier AS (
    SELECT region, week_ending, value AS median
    FROM weekly_forecast_quantiles
    WHERE model = $model AND forecast_date = $week - 7 AND quantile_level = 0.5
),
reports AS (
    SELECT region, date, now.days, now.value, before.value AS value_before, before.value IS NULL AS is_new
    FROM known_on($week) AS now
    LEFT JOIN known_on($week - 7) AS before USING (signal, region, date)
    WHERE signal = $target AND date > $week - 56 AND now.value IS NOT NULL
        AND region IN (SELECT region FROM latest)
),
means AS (
    SELECT forecast_date, region, date, mean FROM nowcasts WHERE model = $model AND forecast_date IN ($week, $week - 7)
    UNION ALL
    SELECT forecast_date, region, date, mean FROM forecasts WHERE model = $model AND forecast_date = $week - 7
),
-- A report of a whole week has a nowcast of its own.
whole_weeks AS (
    SELECT
        region, week_ending AS date, 7 AS days,
        max(value) FILTER (forecast_date = $week) AS nowcast,
        max(value) FILTER (forecast_date < $week) AS nowcast_before
    FROM weekly_nowcast_quantiles
    WHERE model = $model AND forecast_date IN ($week, $week - 7) AND quantile_level = 0.5
    GROUP BY region, week_ending
),
by_day AS (
    SELECT
        reports.region, reports.date, days, value, value_before, is_new,
        CASE WHEN count(mean) FILTER (forecast_date = $week) = days
            THEN sum(mean) FILTER (forecast_date = $week) ELSE value END AS estimated,
        CASE WHEN count(mean) FILTER (forecast_date < $week) = days
            THEN sum(mean) FILTER (forecast_date < $week) ELSE coalesce(value_before, value) END AS expected
    FROM reports
    LEFT JOIN means
        ON means.region = reports.region AND means.date BETWEEN reports.date - days + 1 AND reports.date
    GROUP BY reports.region, reports.date, days, value, value_before, is_new
),
judged AS (
    SELECT by_day.* REPLACE (coalesce(nowcast, estimated) AS estimated, coalesce(nowcast_before, expected) AS expected)
    FROM by_day
    LEFT JOIN whole_weeks USING (region, date, days)
),
arrivals AS (
    SELECT
        coalesce(region, 'total') AS region,
        sum(value) FILTER (is_new) AS new_reported,
        sum(estimated) FILTER (is_new) AS new_estimated,
        sum(expected) FILTER (is_new) AS new_expected,
        coalesce(sum(value - value_before), 0) AS revised,
        coalesce(sum(estimated - expected) FILTER (NOT is_new AND date > $week - 28), 0) AS revised_surprise
    FROM judged
    GROUP BY ROLLUP (region)
),
-- A total over other regions than last week's is another area's.
same_area AS (
    SELECT count(*) = 0 AS same
    FROM (
        SELECT region FROM total_regions
        WHERE model = $model AND forecast_date IN ($week, $week - 7) AND included
        GROUP BY region
        HAVING count(*) = 1
    )
)
SELECT
    region, week_ending, round(earlier.median) AS before, round(latest.median) AS now,
    new_reported, round(new_estimated) AS new_estimated, round(new_expected) AS new_expected,
    coalesce(revised, 0) AS revised, coalesce(revised_surprise, 0) AS revised_surprise
FROM latest
JOIN earlier USING (region, week_ending)
LEFT JOIN arrivals USING (region)
WHERE region <> 'total' OR (SELECT same FROM same_area)
