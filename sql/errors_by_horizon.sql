SELECT
    model, horizon,
    count(*)::INTEGER AS targets,
    sqrt(avg(error ** 2)) AS rmse,
    (sqrt(avg(error_lower ** 2)) + sqrt(avg(error_upper ** 2))) / 2 AS rmse_conf,
    avg(abs(error)) AS mae,
    avg(abs(error_lower) + abs(error_upper)) / 2 AS mae_conf,
    avg(error) AS mean_error,
    avg(covered_90::INTEGER) AS coverage_90
FROM daily_scores
WHERE region <> 'total'
GROUP BY ALL
ORDER BY model, horizon
