-- How each model's fits of a week ended. With several scopes, the worst of them counts.
SELECT
    model, forecast_date,
    CASE
        WHEN bool_or(status = 'failed') THEN 'failed'
        WHEN bool_or(status <> 'done') THEN min(status) FILTER (status <> 'done')
        WHEN bool_and(converged) THEN 'converged'
        ELSE 'unconverged'
    END AS state,
    arg_min(problem, (NOT failed, scope)) AS problem,
    max(max_rhat) AS max_rhat,
    min(min_ess_bulk) AS min_ess_bulk,
    sum(divergences)::INTEGER AS divergences,
    min(data_as_of) AS data_as_of
FROM fit_status
LEFT JOIN fits USING (model, forecast_date, scope)
GROUP BY model, forecast_date
ORDER BY model, forecast_date
