-- What came to pass on each day that a forecast or its nowcast speaks of. A day that has no count
-- of its own has no row. A total is set against the regions that it adds up, and only if all of them are known.
WITH days AS (
    SELECT model, forecast_date, region, date FROM forecasts
    UNION ALL
    SELECT model, forecast_date, region, date FROM nowcasts
),
counts AS (
    SELECT date, region, deaths, sum(deaths) OVER (PARTITION BY region ORDER BY date) AS cumulative
    FROM true_reports
    QUALIFY true_reports.days = 1
)
SELECT days.*, deaths AS observed, cumulative AS observed_cumulative
FROM days JOIN counts USING (region, date)
WHERE deaths IS NOT NULL
UNION ALL
SELECT days.*, sum(deaths), sum(cumulative)
FROM days
JOIN total_regions AS part ON part.model = days.model AND part.forecast_date = days.forecast_date
LEFT JOIN counts ON counts.region = part.region AND counts.date = days.date
WHERE days.region = 'total' AND part.included
GROUP BY ALL
HAVING count(deaths) = count(*)
