-- What was found in the counts of $week: each finding once, however many models were told of it.
SELECT
    region, signal, date, replace(kind, '_', ' ') AS kind, detail, coalesce(serious, false) AS serious,
    string_agg(DISTINCT model, ', ' ORDER BY model) AS models, reported, used
FROM adjustments
WHERE forecast_date = $week
GROUP BY ALL
