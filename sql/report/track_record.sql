-- How $model has done: on the leaderboard, and on the whole area's coming week.
WITH weeks AS (
    SELECT median - observed AS error, observed
    FROM weekly_scores
    WHERE model = $model AND region = 'total' AND horizon_weeks = 1 AND $weekly
    UNION ALL
    SELECT sum(error), sum(observed)
    FROM daily_scores
    WHERE model = $model AND region = 'total' AND horizon <= 7 AND NOT $weekly
    GROUP BY forecast_date
    HAVING count(error) = 7
)
SELECT
    weeks_scored AS weeks,
    coverage_90,
    'baseline' AS against,
    CASE WHEN model <> 'baseline' THEN relative_wis END AS relative_wis,
    -- A study without baseline has no figure of skill, but a model that flat beats still needs a warning.
    coalesce(
        relative_wis, (SELECT relative_wis FROM comparisons WHERE model = $model AND against = 'flat'), 0
    ) > 1 AS worse_than_no_change,
    (SELECT avg(abs(error)) FROM weeks) AS miss,
    (SELECT sum(abs(error)) / nullif(sum(observed), 0) FROM weeks) AS miss_share
FROM leaderboard
WHERE model = $model AND weekly_targets > 0
