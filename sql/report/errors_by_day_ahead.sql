-- The absolute error of a day's count in a region, and how much it varies.
SELECT model, horizon, avg(abs(error)) AS mae, stddev_pop(abs(error)) AS sd
FROM daily_scores
WHERE region <> 'total'
GROUP BY ALL
ORDER BY model, horizon
