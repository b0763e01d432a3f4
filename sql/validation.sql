SELECT
    model, date AS target_date, forecast_date,
    count(*)::INTEGER AS regions,
    avg(overlap) AS overlap,
    avg(covered::INTEGER) AS coverage,
    avg(log_length) AS log_length,
    avg(converged::INTEGER) AS share_converged
FROM cumulative_scores
WHERE region <> 'total'
GROUP BY ALL
ORDER BY model, target_date, forecast_date
