-- By region, four weeks of deaths as known in $week, then the forecast of $model. `daily` is report/daily.sql.
WITH known AS (
    SELECT region, date, value AS reported
    FROM observed_as_of($week)
    WHERE signal = 'deaths' AND date > $week - 28
),
forecast AS (
    SELECT region, date, mean, lower_90, upper_90 FROM daily WHERE model = $model AND date > $week
),
days AS (
    SELECT region, unnest(generate_series($week - 27, least(max(date), $week + 30), INTERVAL 1 DAY))::DATE AS date
    FROM forecast
    WHERE region <> 'total'
    GROUP BY region
)
FROM days LEFT JOIN known USING (region, date) LEFT JOIN forecast USING (region, date)
ORDER BY region, date
