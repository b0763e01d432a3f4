-- The weeks that whole reports cover. A report is never split: it belongs to the week of its middle day.
SELECT region, middle + (6 - dayofweek(middle))::INTEGER AS week_ending, sum(deaths) AS observed
FROM (SELECT *, date - days // 2 AS middle FROM true_reports WHERE deaths IS NOT NULL)
GROUP BY ALL
HAVING sum(days) = 7
