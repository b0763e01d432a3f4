-- Where deaths are likeliest to rise next week, with the rate per 100,000 people and the latest Rt.
WITH rt AS (
    SELECT model, forecast_date, region, arg_max(median, date) AS rt
    FROM estimates
    WHERE quantity = 'rt' AND date <= forecast_date
    GROUP BY ALL
)
SELECT
    model, forecast_date, region, probability_rising,
    round(1e5 * mean / population, 2) AS deaths_per_100k, round(rt, 2) AS rt
FROM forecast_windows
JOIN regions USING (region)
LEFT JOIN rt USING (model, forecast_date, region)
WHERE window_days = 7 AND converged AND forecast_date = (SELECT max(forecast_date) FROM fits)
ORDER BY model, probability_rising DESC, region
