-- What to say beside each region of $model's forecast of $week, the serious first. `findings` is report/findings.sql.
SELECT
    region, 'finding' AS source, signal, kind, serious, count(DISTINCT date) AS times, max(date) AS date,
    arg_max(detail, date) AS detail
FROM findings
-- A fault is one whichever model was told of it, but a model's routine cleaning is its own affair.
WHERE serious OR list_has_any(string_split(models, ', '), $models)
GROUP BY region, signal, kind, serious
UNION ALL BY NAME
SELECT DISTINCT
    region, 'flag' AS source, replace(flag, '_', ' ') AS kind, true AS serious, 1 AS times, detail
FROM forecast_flags
WHERE forecast_date = $week AND model = $model
UNION ALL BY NAME
SELECT region, 'member' AS source, member || ' set aside' AS kind, false AS serious, 1 AS times, set_aside AS detail
FROM ensemble_weights
WHERE forecast_date = $week AND model = $model AND set_aside IS NOT NULL
    AND (member, region) IN (SELECT (model, region) FROM forecast_flags WHERE forecast_date = $week)
ORDER BY region, serious DESC, source DESC, signal <> $target, date DESC, kind, detail
