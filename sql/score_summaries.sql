-- Averages by model, by model and region, and by model and week. `total` is never averaged with regions.
SELECT
    model, region, forecast_date, region_is_total,
    count(*)::INTEGER AS targets,
    count(rmse7)::INTEGER AS targets7,
    count(rmse30)::INTEGER AS targets30,
    sum(weekly_targets)::INTEGER AS weekly_targets,
    avg(converged::INTEGER) AS share_converged,
    avg(COLUMNS('^(rmse|mae)')),
    weighted_avg(COLUMNS('wis|dispersion|prediction|coverage|bias'), scores.weekly_targets)
FROM (SELECT *, region = 'total' AS region_is_total FROM scores) AS scores
GROUP BY model, region_is_total, GROUPING SETS ((), (region), (forecast_date))
