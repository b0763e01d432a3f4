-- How many of each model's fits converged, and what they cost.
SELECT
    model, count(*) AS fits, count(*) FILTER (converged) AS converged,
    count(warm_started_from) AS warm_started, round(max(max_rhat), 3) AS worst_rhat,
    round(median(seconds), 1) AS median_seconds
FROM fits
GROUP BY ALL
ORDER BY model
