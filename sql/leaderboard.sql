-- Ranked on shared targets, so that a model gains nothing by leaving out hard weeks or large regions.
-- A model with nothing scored yet is listed all the same.
WITH skill AS (
    SELECT
        model,
        geomean(CASE WHEN wis_ratio > 0 THEN wis_ratio END) AS natural_scale,
        geomean(CASE WHEN log_wis_ratio > 0 THEN log_wis_ratio END) AS log_scale,
        max(relative_wis) FILTER (against = 'baseline') AS relative_wis
    FROM comparisons
    GROUP BY ALL
),
fitted AS (
    SELECT model, count(*) FILTER (NOT included)::INTEGER AS targets_left_out FROM forecast_regions GROUP BY ALL
),
summary AS (
    SELECT * EXCLUDE (region, forecast_date, region_is_total)
    FROM score_summaries
    WHERE region IS NULL AND forecast_date IS NULL AND NOT region_is_total
),
nowcast AS (
    SELECT model, weighted_avg(COLUMNS('_mae$'), days) FROM nowcast_scores WHERE region <> 'total' GROUP BY ALL
),
weekly_nowcast AS (
    SELECT model, avg(wis) AS weekly_nowcast_wis, avg(reported_error) AS weekly_reported_error
    FROM weekly_nowcast_scores
    WHERE region <> 'total' AND reported IS NOT NULL
    GROUP BY ALL
),
weeks AS (SELECT model, count(DISTINCT forecast_date)::INTEGER AS weeks_scored FROM weekly_scores GROUP BY ALL),
cumulative AS (
    SELECT
        model,
        avg(overlap) AS cumulative_overlap,
        avg(covered::INTEGER) AS cumulative_coverage,
        avg(log_length) AS cumulative_log_length
    FROM cumulative_scores
    WHERE region <> 'total' AND observed IS NOT NULL
    GROUP BY ALL
)
SELECT
    model,
    fitted.model IS NULL AS is_peer,
    coalesce(summary.targets, 0) AS targets,
    coalesce(summary.targets7, 0) AS targets7,
    coalesce(summary.targets30, 0) AS targets30,
    coalesce(summary.weekly_targets, 0) AS weekly_targets,
    summary.* EXCLUDE (model, targets, targets7, targets30, weekly_targets),
    targets_left_out,
    relative_wis,
    natural_scale / coalesce((SELECT natural_scale FROM skill WHERE model = 'baseline'), 1) AS relative_skill,
    log_scale / coalesce((SELECT log_scale FROM skill WHERE model = 'baseline'), 1) AS log_relative_skill,
    nowcast.* EXCLUDE (model),
    cumulative.* EXCLUDE (model),
    weekly_nowcast.* EXCLUDE (model),
    coalesce(weeks_scored, 0) AS weeks_scored
FROM summary
FULL JOIN fitted USING (model)
LEFT JOIN skill USING (model)
LEFT JOIN nowcast USING (model)
LEFT JOIN cumulative USING (model)
LEFT JOIN weekly_nowcast USING (model)
LEFT JOIN weeks USING (model)
ORDER BY relative_wis NULLS LAST, relative_skill NULLS LAST, model
