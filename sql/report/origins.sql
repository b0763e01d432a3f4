-- How each model's forecast of a week came to be: issued at the time or made afterwards, and from what counts.
SELECT
    model, forecast_date,
    bool_and(kind = 'issued') AS issued,
    coalesce(bool_or(saw_revised_counts), false) AS saw_revised_counts,
    max(made_at)::DATE AS made_on
FROM forecast_versions
WHERE is_current
GROUP BY model, forecast_date
ORDER BY model, forecast_date
