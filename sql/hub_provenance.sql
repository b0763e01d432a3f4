-- How each published forecast came about, which a hub's own columns cannot say.
SELECT
    model, forecast_date AS origin_date,
    coalesce(bool_and(in_real_time), false) AS in_real_time,
    bool_or(saw_revised_counts) AS saw_revised_counts,
    max(made_at) AS made_at
FROM forecast_versions
WHERE is_current
GROUP BY ALL
