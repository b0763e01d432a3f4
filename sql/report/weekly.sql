-- The whole weeks that were nowcast and forecast in $week.
WITH quantiles AS (
    SELECT model, region, week_ending, converged, quantile_level, value
    FROM weekly_forecast_quantiles
    WHERE forecast_date = $week
    UNION ALL
    SELECT model, region, week_ending, NULL, quantile_level, value
    FROM weekly_nowcast_quantiles
    WHERE forecast_date = $week
)
SELECT
    model, region, week_ending, converged,
    max(value) FILTER (quantile_level = 0.5) AS median,
    max(value) FILTER (quantile_level = 0.25) AS lower_50,
    max(value) FILTER (quantile_level = 0.75) AS upper_50,
    max(value) FILTER (quantile_level = 0.05) AS lower_90,
    max(value) FILTER (quantile_level = 0.95) AS upper_90
FROM quantiles
WHERE quantile_level IN (0.05, 0.25, 0.5, 0.75, 0.95)
GROUP BY ALL
