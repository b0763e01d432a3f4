-- How $model has done: against a model that assumes no change, and on the whole area's next 7 days.
WITH weeks AS (
    SELECT sum(error) AS error, sum(observed) AS observed
    FROM daily_scores
    WHERE model = $model AND region = 'total' AND horizon <= 7
    GROUP BY forecast_date
    HAVING count(error) = 7
),
reference AS (
    SELECT against, relative_wis
    FROM comparisons
    WHERE model = $model AND against IN ('baseline', 'flat') AND model <> 'baseline' AND against <> model
    ORDER BY against
    LIMIT 1
)
SELECT
    (SELECT count(DISTINCT forecast_date) FROM weekly_scores WHERE model = $model) AS weeks,
    coverage_90,
    against,
    reference.relative_wis,
    (SELECT avg(abs(error)) FROM weeks) AS miss,
    (SELECT sum(abs(error)) / nullif(sum(observed), 0) FROM weeks) AS miss_share
FROM leaderboard
LEFT JOIN reference ON true
WHERE model = $model AND weekly_targets > 0
