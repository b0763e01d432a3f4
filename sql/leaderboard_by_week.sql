SELECT * EXCLUDE (region, region_is_total)
FROM score_summaries
WHERE forecast_date IS NOT NULL AND NOT region_is_total
ORDER BY forecast_date, wis, model
