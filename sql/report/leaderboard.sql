-- A leaderboard, $board, with no figure from fewer than $weeks scored weeks.
SELECT
    model, is_peer, coalesce(weeks_scored, 0) AS weeks_scored, weekly_targets,
    CASE WHEN weeks_scored >= $weeks THEN COLUMNS('^(relative_wis|wis|coverage_[59]0|(rmse|mae)(7|30))$') END,
    share_converged
FROM query_table($board)
ORDER BY CASE WHEN weeks_scored >= $weeks THEN (relative_wis, wis) END NULLS LAST, model
