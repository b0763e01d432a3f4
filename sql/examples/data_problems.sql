-- What was set aside in reading, and what the latest fits changed or left out.
SELECT 'rejected rows' AS kind, file AS source, reason, count(*) AS n FROM rejected_rows GROUP BY ALL
UNION ALL
SELECT 'adjusted ' || signal, model, kind, count(*)
FROM adjustments
WHERE forecast_date = (SELECT max(forecast_date) FROM fits)
GROUP BY ALL
UNION ALL
SELECT 'regions left out', model, reason, count(*)
FROM forecast_regions
WHERE NOT included AND forecast_date = (SELECT max(forecast_date) FROM fits)
GROUP BY ALL
ORDER BY kind, n DESC
