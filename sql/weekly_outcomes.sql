-- What came to pass in each week that a fit speaks of. A total is set against the regions that it adds up,
-- and only if all of them are known.
WITH weeks AS (
    SELECT model, forecast_date, region, week_ending FROM weekly_forecast_quantiles WHERE quantile_level = 0.5
    UNION
    SELECT model, forecast_date, region, week_ending FROM nowcast_weeks WHERE quantile_level = 0.5
)
SELECT weeks.*, observed FROM weeks JOIN weekly_truth USING (region, week_ending)
UNION ALL
SELECT weeks.*, sum(observed)
FROM weeks
JOIN total_regions AS part ON part.model = weeks.model AND part.forecast_date = weeks.forecast_date
LEFT JOIN weekly_truth AS truth ON truth.region = part.region AND truth.week_ending = weeks.week_ending
WHERE weeks.region = 'total' AND part.included
GROUP BY ALL
HAVING count(observed) = count(*)
