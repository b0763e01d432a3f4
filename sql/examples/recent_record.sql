-- How each model has done on the last 8 weeks of truth. Coverage should be near 0.9, and bias near 0.
SELECT
    model, count(*) AS weekly_targets, round(avg(log_wis), 3) AS log_wis,
    round(avg(covered_90::INTEGER), 2) AS coverage_90, round(avg(bias), 2) AS bias
FROM weekly_scores
WHERE region <> 'total' AND week_ending > (SELECT max(week_ending) FROM weekly_scores) - 8 * 7
GROUP BY ALL
ORDER BY log_wis
