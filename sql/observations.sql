-- Every snapshot in full, rebuilt from the changes between them. Filter on as_of where there are many.
CREATE VIEW observations AS
WITH calendar AS (
    SELECT as_of, signal, series, unnest(generate_series(first_date, last_date, INTERVAL 1 DAY))::DATE AS date
    FROM snapshots
    WHERE revised
),
cells AS (
    SELECT as_of, date, region, signal FROM calendar JOIN series_regions USING (signal, series)
),
changes AS (
    SELECT *, lead(as_of, 1, DATE '9999-12-31') OVER (PARTITION BY signal, region, date ORDER BY as_of) AS until
    FROM observation_changes
)
SELECT
    cells.as_of,
    cells.date,
    cells.region,
    cells.signal,
    CASE
        -- As in observed_as_of.sql, a LEFT JOIN would cost a caller its LIMIT.
        WHEN EXISTS (
            FROM snapshot_gaps AS gap
            WHERE gap.signal = cells.signal AND gap.region = cells.region AND gap.as_of = cells.as_of
                AND (cells.date BETWEEN gap.kept_from AND gap.kept_to) IS NOT TRUE
        ) THEN NULL
        WHEN change.as_of IS NULL THEN 0
        ELSE change.value
    END AS value,
    coalesce(change.days, 1) AS days
FROM cells
LEFT JOIN changes AS change
    ON change.signal = cells.signal AND change.region = cells.region AND change.date = cells.date
    AND change.as_of <= cells.as_of AND cells.as_of < change.until
WHERE change.days IS DISTINCT FROM 0

UNION ALL

-- An unrevised feed states each count once.
SELECT as_of, date, region, signal, value, days
FROM observation_changes
JOIN series_regions USING (signal, region)
JOIN snapshots USING (signal, series, as_of)
WHERE NOT revised AND days > 0;
