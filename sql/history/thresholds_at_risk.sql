-- For each region, the first week in which it passes its threshold with at least $chance. Dates are text, for JSON.
SELECT
    region, name, model, forecast_date::VARCHAR AS forecast_date, week_ending::VARCHAR AS week_ending, threshold,
    probability_above_threshold AS probability, caution
FROM threshold_chances
WHERE probability_above_threshold >= $chance
QUALIFY row_number() OVER (PARTITION BY region ORDER BY week_ending) = 1
ORDER BY week_ending, probability DESC, region;
