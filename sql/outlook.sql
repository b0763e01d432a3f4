-- If study.plan_with has never been run here, the next best model that has stands in.
CREATE VIEW planning_model AS
SELECT model
FROM fits, study
ORDER BY model = plan_with DESC, list_position(['ensemble', 'adaptive', 'empirical'], model) NULLS LAST, model
LIMIT 1;

COMMENT ON VIEW planning_model IS 'One row: the model of outlook.';
COMMENT ON COLUMN planning_model.model IS 'study.plan_with, or if that has never been run, the next best that has.';

-- In a live study it expires, as current_forecasts does.
CREATE VIEW outlook AS
WITH weeks AS (
    SELECT
        model, forecast_date, region, week_ending, converged, regions_left_out,
        max(value) FILTER (quantile_level = 0.5) AS median,
        max(value) FILTER (quantile_level = 0.05) AS lower_90,
        max(value) FILTER (quantile_level = 0.95) AS upper_90
    FROM weekly_forecast_quantiles
    JOIN planning_model USING (model)
    JOIN study ON forecast_date = study.current_week
    WHERE NOT study.live OR current_date <= study.current_week + 7
    GROUP BY ALL
),
doubts AS (
    SELECT model, forecast_date, region, detail FROM forecast_flags
    UNION
    SELECT model, forecast_date, region, detail FROM adjustments WHERE serious
    UNION
    SELECT model, forecast_date, 'total', 'It includes a region whose forecast is flagged.' FROM forecast_flags
    UNION
    SELECT model, forecast_date, region, 'The fit did not converge.' FROM weeks WHERE NOT converged
    UNION
    SELECT model, forecast_date, region, 'It lacks ' || regions_left_out || ' of the regions.'
    FROM weeks
    WHERE regions_left_out > 0
    UNION
    SELECT model, forecast_date, region, 'The counts were last published on ' || seen || '.'
    FROM weeks
    JOIN (SELECT model, forecast_date, min(data_as_of) AS seen FROM fits GROUP BY ALL) USING (model, forecast_date)
    WHERE forecast_date - seen > (SELECT max_age_days FROM study)
),
cautions AS (SELECT model, forecast_date, region, string_agg(detail, ' ' ORDER BY detail) AS caution FROM doubts GROUP BY ALL)
SELECT
    region, coalesce(regions.name, region) AS name, week_ending,
    round(median)::BIGINT AS median, round(lower_90)::BIGINT AS lower_90, round(upper_90)::BIGINT AS upper_90,
    weekly_forecasts.threshold, round(probability_above_threshold, 2) AS probability_above_threshold,
    caution, model, forecast_date
FROM weeks
LEFT JOIN regions USING (region)
LEFT JOIN weekly_forecasts USING (model, forecast_date, region, week_ending)
LEFT JOIN cautions USING (model, forecast_date, region)
ORDER BY region = 'total', name, week_ending;
