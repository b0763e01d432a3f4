-- What each model has to show for $week. `health` is report/health.sql.
WITH covered AS (
    SELECT model, bool_and(converged) AS converged
    FROM forecast_regions
    WHERE forecast_date = $week AND included
    GROUP BY model
)
SELECT
    model, state, problem, data_as_of,
    covered.model IS NOT NULL AS has_forecast,
    coalesce(converged, false) AS converged,
    model IN (SELECT model FROM estimates WHERE forecast_date = $week AND quantity = 'rt') AS has_rt,
    coalesce(
        (
            SELECT list(DISTINCT member ORDER BY member)
            FROM ensemble_weights AS weights
            WHERE weights.model = health.model AND weights.forecast_date = $week AND weight > 0
        ),
        []
    ) AS members
FROM health
LEFT JOIN covered USING (model)
LEFT JOIN leaderboard USING (model)
WHERE forecast_date = $week
ORDER BY relative_wis NULLS LAST, wis NULLS LAST, list_position((SELECT models FROM study), model), model
