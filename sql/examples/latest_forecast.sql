-- Deaths in the next 7 and 30 days, with 90% intervals, as of the latest week that any model forecast.
-- A model whose fit failed that week has no rows, rather than last week's.
SELECT
    model, forecast_date, region, window_days,
    round(mean) AS expected_deaths, round(lower_90) AS lower_90, round(upper_90) AS upper_90,
    converged, regions_left_out
FROM forecast_windows
WHERE forecast_date = (SELECT max(forecast_date) FROM fits)
ORDER BY model, region = 'total' DESC, region, window_days
