-- Hub files have no column for a caveat, so the reason to withhold a forecast is worked out here.
SELECT
    model, forecast_date AS origin_date, $target AS target, horizon_weeks AS horizon, region AS location,
    week_ending AS target_end_date, 'quantile' AS output_type, quantile_level AS output_type_id, value,
    CASE
        WHEN regions_left_out > 0 THEN 'the total lacks regions'
        WHEN NOT converged AND NOT $include_unconverged THEN 'the fit did not converge'
    END AS withheld
FROM weekly_forecast_quantiles
ORDER BY model, origin_date, location, horizon, output_type_id
