-- Each weekly quantile beside the week's deaths, for the weeks of which the truth has all seven days.
WITH own_weeks AS (
    SELECT
        model, forecast_date, region, date + (6 - dayofweek(date))::INTEGER AS week_ending,
        sum(observed) AS observed
    FROM outcomes
    GROUP BY ALL
    HAVING count(*) = 7
),
regional_weeks AS (
    SELECT region, date + (6 - dayofweek(date))::INTEGER AS week_ending, sum(deaths) AS observed
    FROM truth
    GROUP BY ALL
    HAVING count(deaths) = 7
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
FROM weekly_forecast_quantiles JOIN own_weeks USING (model, forecast_date, region, week_ending)
UNION ALL
SELECT
    CASE WHEN model IN (SELECT model FROM forecast_regions) THEN model || ' (peer)' ELSE model END,
    rounds.forecast_date, region, week_ending, horizon_weeks, quantile_level, value, observed, NULL, 0
FROM peers
JOIN submissions USING (model, forecast_date, region, week_ending, horizon_weeks)
JOIN rounds USING (week_ending, horizon_weeks)
JOIN regional_weeks USING (region, week_ending)
