-- Flags this week's forecasts of $models, which stand although their inputs have changed.
INSERT INTO forecast_flags BY NAME
SELECT
    model, forecast_date, region, 'outdated' AS flag,
    'Its data, settings or code have changed since it was made, and no new fit has taken its place.' AS detail
FROM forecast_regions
WHERE included AND forecast_date = $day AND list_contains($models, model);
