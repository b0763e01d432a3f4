SELECT
    model, quantile_level,
    count(*)::INTEGER AS weekly_targets,
    avg((observed <= value)::INTEGER) AS share_at_or_below
FROM weekly_targets
WHERE region <> 'total'
GROUP BY ALL
ORDER BY model, quantile_level
