-- What $model expects in $week, with Rt from $rt_model: `total`, then the regions with the most to come.
-- The windows are the next 7 and 30 days or, if the target is $weekly, the first and last weeks of report/weekly.sql.
WITH spans AS (
    SELECT
        region, window_days::VARCHAR AS key, window_days AS days, last_date, mean, mean AS middle, lower_90, upper_90
    FROM forecast_windows
    WHERE model = $model AND forecast_date = $week AND NOT $weekly
    UNION ALL
    SELECT region, 'week-' || row_number() OVER ahead, 7, week_ending, NULL, median, lower_90, upper_90
    FROM weekly
    WHERE model = $model AND week_ending > $week AND $weekly
    WINDOW ahead AS (PARTITION BY region ORDER BY week_ending)
    QUALIFY week_ending IN (min(week_ending) OVER (), max(week_ending) OVER ())
),
windows AS (
    SELECT
        region,
        arg_min(middle, last_date) AS soonest,
        list(
            {
                key: key, days: days, last_date: last_date, mean: round(mean),
                middle: round(middle), lower: round(lower_90), upper: round(upper_90)
            }
            ORDER BY last_date
        ) AS windows
    FROM spans
    GROUP BY region
),
trends AS (
    SELECT region, bool_and(converged) AS converged, arg_min(probability_rising, window_days) AS probability_rising
    FROM forecast_windows
    WHERE model = $model AND forecast_date = $week
    GROUP BY region
),
last_week AS (
    SELECT region, sum(reported) AS reported, round(sum(mean)) AS nowcast
    FROM nowcasts
    WHERE model = $model AND forecast_date = $week AND days_back < 7
    GROUP BY region
),
rt AS (
    SELECT region, arg_max({median: median, lower: lower_90, upper: upper_90}, date) AS rt
    FROM estimates
    -- A total over other regions than the forecast's would be another area's Rt.
    WHERE model = $rt_model AND forecast_date = $week AND quantity = 'rt' AND date <= $week
        AND (model = $model OR regions_left_out = 0)
    GROUP BY region
)
SELECT
    region, name, population, converged, soonest, probability_rising, coalesce(windows, []) AS windows,
    reported, nowcast, rt
FROM places
LEFT JOIN windows USING (region)
LEFT JOIN trends USING (region)
LEFT JOIN last_week USING (region)
LEFT JOIN rt USING (region)
ORDER BY region <> 'total', soonest DESC NULLS LAST, place
