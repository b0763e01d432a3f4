-- The target as known on $day, which forecasts are scored against.
SELECT date, region, value AS deaths, days
FROM observed_as_of($day)
WHERE signal = $target
ORDER BY date, region;
