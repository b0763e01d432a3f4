-- Every version of the total, in the weeks that were issued and have been made more than once.
SELECT
    forecast_date, model, kind, is_current, made_at::DATE AS made_on, week_ending, round(value) AS median,
    saw_revised_counts, replaced_because
FROM forecast_history
WHERE region = 'total' AND horizon_weeks = 1 AND quantile_level = 0.5
WINDOW same_week AS (PARTITION BY model, forecast_date)
QUALIFY count(*) OVER same_week > 1 AND bool_or(kind = 'issued') OVER same_week
ORDER BY forecast_date DESC, model, made_at
