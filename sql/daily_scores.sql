WITH intervals AS (
    SELECT
        model, forecast_date, region, date,
        max(value) FILTER (quantile_level = 0.05) AS lower_90,
        max(value) FILTER (quantile_level = 0.95) AS upper_90
    FROM forecast_quantiles
    WHERE quantile_level IN (0.05, 0.95)
    GROUP BY ALL
)
SELECT
    model, forecast_date, region, date, horizon, observed,
    mean - observed AS error,
    expected_lower - observed AS error_lower,
    expected_upper - observed AS error_upper,
    observed BETWEEN lower_90 AND upper_90 AS covered_90,
    converged, regions_left_out
FROM forecasts
JOIN outcomes USING (model, forecast_date, region, date)
JOIN intervals USING (model, forecast_date, region, date)
ORDER BY model, forecast_date, region, date
