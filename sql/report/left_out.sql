-- The regions that each model has no forecast of in $week, and why.
SELECT model, region, coalesce(reason, 'its fit failed or has not been made') AS reason
FROM (SELECT DISTINCT model, forecast_date FROM fit_status WHERE forecast_date = $week)
CROSS JOIN regions
LEFT JOIN forecast_regions USING (model, forecast_date, region)
WHERE included IS NOT true
