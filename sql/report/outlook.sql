-- What $model expects in $week, with Rt from $rt_model: `total`, then the regions with the most deaths to come.
WITH places AS (
    SELECT region, population FROM regions
    UNION ALL
    SELECT 'total', sum(population) FROM regions
),
windows AS (
    SELECT
        region,
        bool_and(converged) AS converged,
        arg_min(probability_rising, window_days) AS probability_rising,
        arg_min(mean, window_days) AS soonest,
        list(
            {
                days: window_days, last_date: last_date,
                mean: round(mean), lower: round(lower_90), upper: round(upper_90)
            }
            ORDER BY window_days
        ) AS windows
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
    region, population, converged, soonest, probability_rising, coalesce(windows, []) AS windows,
    reported, nowcast, rt
FROM places
LEFT JOIN windows USING (region)
LEFT JOIN last_week USING (region)
LEFT JOIN rt USING (region)
ORDER BY region <> 'total', soonest DESC NULLS LAST, region
