-- Hub files have no column for a caveat, so the reason to withhold a forecast is worked out here.
WITH quantiles AS (
    FROM weekly_forecast_quantiles
    UNION ALL BY NAME
    -- A hub takes no negative count, even for a week that was published as one.
    SELECT
        * EXCLUDE (reported) REPLACE (greatest(value, 0) AS value),
        -((forecast_date - week_ending) // 7)::INTEGER AS horizon_weeks
    FROM weekly_nowcast_quantiles
    WHERE $nowcasts
),
flagged AS (
    SELECT model, forecast_date, unnest([region, 'total']) AS region
    FROM forecast_flags
    SEMI JOIN (FROM forecast_regions WHERE included) USING (model, forecast_date, region)
)
SELECT
    model, forecast_date AS origin_date, $target AS target, horizon_weeks AS horizon, region AS location,
    week_ending AS target_end_date, 'quantile' AS output_type, quantile_level AS output_type_id, value,
    CASE
        WHEN regions_left_out > 0 THEN 'the total lacks regions'
        WHEN $include_doubtful THEN NULL
        WHEN NOT converged THEN 'the fit did not converge'
        WHEN (model, forecast_date, region) IN (SELECT (model, forecast_date, region) FROM flagged) THEN 'it is flagged'
    END AS withheld
FROM quantiles
WHERE list_contains($models::VARCHAR[], model)
ORDER BY model, origin_date, location, horizon, output_type_id
