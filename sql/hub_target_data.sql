-- Whole weeks of the truth, and their total where every region has the week.
WITH weeks AS (
    SELECT date + (6 - dayofweek(date))::INTEGER AS target_end_date, region AS location, sum(deaths) AS observation
    FROM truth
    GROUP BY ALL
    HAVING count(deaths) = 7
)
SELECT target_end_date, location, $target AS target, observation FROM weeks
UNION ALL
SELECT target_end_date, 'total', $target, sum(observation)
FROM weeks
GROUP BY target_end_date
HAVING count(*) = (SELECT count(*) FROM regions)
ORDER BY target_end_date, location
