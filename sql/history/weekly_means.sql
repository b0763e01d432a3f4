-- For forecasts of format 1, which kept only daily means.
INSERT INTO weekly_forecasts BY NAME
WITH days AS (
    SELECT model, forecast_date, region, date, mean FROM forecasts
    UNION ALL
    SELECT model, forecast_date, region, date, mean FROM nowcasts
),
weeks AS (
    SELECT model, forecast_date, region, date + (6 - dayofweek(date))::INTEGER AS week_ending, sum(mean) AS mean
    FROM days
    GROUP BY ALL
)
SELECT * EXCLUDE (quantile_level, value)
FROM weekly_forecast_quantiles JOIN weeks USING (model, forecast_date, region, week_ending)
WHERE quantile_level = 0.5;
