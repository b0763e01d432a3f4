-- Each weekly quantile beside the week's true count. A peer's total is set against all the regions.
WITH regional_weeks AS (
    FROM weekly_truth
    UNION ALL
    SELECT 'total', week_ending, sum(observed)
    FROM weekly_truth
    GROUP BY week_ending
    HAVING count(*) = (SELECT count(DISTINCT region) FROM true_reports)
),
rounds AS (
    SELECT DISTINCT forecast_date, week_ending, horizon_weeks FROM weekly_forecast_quantiles
),
peers AS (
    SELECT DISTINCT model, forecast_date, region, week_ending, horizon_weeks, hub_levels.quantile_level, value
    FROM peer_forecasts JOIN hub_levels ON hub_levels.quantile_level = round(peer_forecasts.quantile_level, 4)
    WHERE value IS NOT NULL
),
-- Teams date one round differently, so a peer's forecast is matched to ours by its target. Only a full
-- set of levels gives a comparable score; of two submissions to a round, the later counts.
submissions AS (
    SELECT model, forecast_date, region, week_ending, horizon_weeks
    FROM peers
    GROUP BY model, forecast_date, region, week_ending, horizon_weeks
    HAVING count(*) = 23 AND count(DISTINCT quantile_level) = 23
    QUALIFY forecast_date = max(forecast_date) OVER (PARTITION BY model, region, week_ending, horizon_weeks)
)
SELECT
    model, forecast_date, region, week_ending, horizon_weeks, quantile_level, value, observed,
    converged, regions_left_out
FROM weekly_forecast_quantiles JOIN weekly_outcomes USING (model, forecast_date, region, week_ending)
UNION ALL
SELECT
    CASE WHEN model IN (SELECT model FROM forecast_regions) THEN model || ' (peer)' ELSE model END,
    rounds.forecast_date, region, week_ending, horizon_weeks, quantile_level, value, observed, NULL, 0
FROM peers
JOIN submissions USING (model, forecast_date, region, week_ending, horizon_weeks)
JOIN rounds USING (week_ending, horizon_weeks)
JOIN regional_weeks USING (region, week_ending)
