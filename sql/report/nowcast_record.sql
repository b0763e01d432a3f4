-- How each model's nowcast of the latest week did, beside that week's count as it then stood.
SELECT
    model,
    count(DISTINCT forecast_date) AS weeks_scored,
    avg(abs(median - observed)) AS nowcast_error,
    avg(abs(reported - observed)) AS reported_error,
    avg(wis) AS wis,
    avg(covered_50::INTEGER) AS coverage_50,
    avg(covered_90::INTEGER) AS coverage_90
FROM weekly_nowcast_scores
WHERE region <> 'total' AND week_ending > forecast_date - 7 AND reported IS NOT NULL
GROUP BY model
HAVING weeks_scored >= $weeks
ORDER BY wis, model
