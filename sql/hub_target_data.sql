-- Whole weeks of the truth, and their total where every region has the week.
WITH weeks AS (
    -- As in weekly_truth.sql.
    SELECT middle + (6 - dayofweek(middle))::INTEGER AS target_end_date, region AS location, sum(deaths) AS observation
    FROM (SELECT *, date - days // 2 AS middle FROM truth WHERE deaths IS NOT NULL)
    GROUP BY ALL
    HAVING sum(days) = 7
)
SELECT target_end_date, location, $target AS target, observation FROM weeks
UNION ALL
SELECT target_end_date, 'total', $target, sum(observation)
FROM weeks
GROUP BY target_end_date
HAVING count(*) = (SELECT count(*) FROM regions)
ORDER BY target_end_date, location
