-- The forecasts of whole weeks that were made in $week.
SELECT
    model, region, week_ending, horizon_weeks, converged,
    max(value) FILTER (quantile_level = 0.5) AS median,
    max(value) FILTER (quantile_level = 0.05) AS lower_90,
    max(value) FILTER (quantile_level = 0.95) AS upper_90
FROM weekly_forecast_quantiles
WHERE forecast_date = $week
GROUP BY ALL
ORDER BY model, region, week_ending
