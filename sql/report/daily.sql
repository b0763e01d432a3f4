-- The nowcast and then the forecast of $week, with predictive intervals.
WITH bands AS (
    SELECT
        model, region, date,
        max(value) FILTER (quantile_level = 0.25) AS lower_50,
        max(value) FILTER (quantile_level = 0.75) AS upper_50,
        max(value) FILTER (quantile_level = 0.05) AS lower_90,
        max(value) FILTER (quantile_level = 0.95) AS upper_90
    FROM forecast_quantiles
    WHERE forecast_date = $week AND quantile_level IN (0.05, 0.25, 0.75, 0.95)
    GROUP BY ALL
)
SELECT model, region, date, mean, round(COLUMNS('^(lower|upper)_[59]0$'))
FROM forecasts JOIN bands USING (model, region, date)
WHERE forecast_date = $week
UNION ALL BY NAME
SELECT model, region, date, mean, round(COLUMNS('^(lower|upper)_[59]0$'))
FROM nowcasts
WHERE forecast_date = $week
