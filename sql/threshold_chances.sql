CREATE VIEW threshold_chances AS
SELECT model, forecast_date, region, name, week_ending, threshold, probability_above_threshold, caution
FROM outlook
WHERE threshold IS NOT NULL;
