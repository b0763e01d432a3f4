-- Each week's deaths in the whole area, beside the 90% interval that was given for it two weeks ahead.
SELECT
    model, week_ending, observed, median,
    max(value) FILTER (quantile_level = 0.05) AS lower_90,
    max(value) FILTER (quantile_level = 0.95) AS upper_90,
    covered_90, converged, regions_left_out
FROM weekly_scores
JOIN weekly_forecast_quantiles USING (model, region, week_ending, horizon_weeks, converged, regions_left_out)
WHERE region = 'total' AND horizon_weeks = 2
GROUP BY ALL
ORDER BY model, week_ending
