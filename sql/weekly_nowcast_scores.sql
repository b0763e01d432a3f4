-- The weighted interval score is twice the mean pinball loss of the quantiles.
SELECT
    model, forecast_date, region, week_ending, observed, reported,
    max(value) FILTER (quantile_level = 0.5) AS median,
    2 * avg((quantile_level - (observed < value)::INTEGER) * (observed - value)) AS wis,
    abs(reported - observed) AS reported_error,
    observed BETWEEN max(value) FILTER (quantile_level = 0.25) AND max(value) FILTER (quantile_level = 0.75) AS covered_50,
    observed BETWEEN max(value) FILTER (quantile_level = 0.05) AND max(value) FILTER (quantile_level = 0.95) AS covered_90,
    converged, regions_left_out
FROM nowcast_weeks JOIN weekly_outcomes USING (model, forecast_date, region, week_ending)
-- A count can only be judged by a truth that has had time to fill in.
WHERE forecast_date + 7 <= (SELECT max(date) FROM true_reports)
GROUP BY model, forecast_date, region, week_ending, observed, reported, converged, regions_left_out
ORDER BY model, forecast_date, region, week_ending
