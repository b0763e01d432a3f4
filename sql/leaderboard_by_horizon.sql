SELECT
    model, horizon_weeks,
    count(*)::INTEGER AS weekly_targets,
    avg(converged::INTEGER) AS share_converged,
    avg(COLUMNS('wis|dispersion|prediction|bias')),
    avg(covered_50::INTEGER) AS coverage_50,
    avg(covered_90::INTEGER) AS coverage_90
FROM weekly_scores
WHERE region <> 'total'
GROUP BY ALL
ORDER BY horizon_weeks, wis, model
