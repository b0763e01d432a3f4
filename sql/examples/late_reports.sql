-- Deaths in the 7 days up to each forecast date: as they were known then, and as they are now.
SELECT
    forecast_date, sum(then_known.value) AS known_then, sum(truth.deaths) AS known_now,
    round(known_then / nullif(known_now, 0), 2) AS share_known
FROM (SELECT DISTINCT forecast_date FROM fits), observed_as_of(forecast_date) AS then_known
JOIN truth ON truth.date = then_known.date AND truth.region = then_known.region
WHERE then_known.signal = 'deaths' AND then_known.date > forecast_date - 7
GROUP BY ALL
ORDER BY forecast_date
