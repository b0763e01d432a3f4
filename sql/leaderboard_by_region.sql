SELECT * EXCLUDE (forecast_date, region_is_total)
FROM score_summaries
WHERE region IS NOT NULL
ORDER BY region_is_total, region, wis, model
