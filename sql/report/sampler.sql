-- Each model's fits, summed up.
SELECT
    model,
    count(*) AS wanted,
    count(*) FILTER (converged) AS converged,
    count(*) FILTER (NOT converged AND NOT failed) AS unconverged,
    count(*) FILTER (failed) AS failed,
    count(warm_started_from) AS warm,
    max(max_rhat) AS max_rhat,
    min(min_ess_bulk) AS min_ess_bulk,
    sum(divergences) AS divergences,
    median(cpu_seconds) AS cpu_seconds
FROM fit_status
LEFT JOIN fits USING (model, forecast_date, scope)
GROUP BY model
ORDER BY model
