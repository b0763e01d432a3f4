-- The counts as they were known on a day: of each series, the latest snapshot published by then.
CREATE MACRO observed_as_of(day) AS TABLE
WITH latest AS (
    SELECT *
    FROM snapshots
    WHERE as_of <= day::DATE
    QUALIFY as_of = max(as_of) OVER (PARTITION BY signal, series)
),
cells AS (
    SELECT
        as_of, region, signal, revised,
        unnest(generate_series(first_date, last_date, INTERVAL 1 DAY))::DATE AS date
    FROM latest JOIN series_regions USING (signal, series)
),
stated AS (
    SELECT signal, region, date, max(as_of) AS since, arg_max_null(value, as_of) AS value,
        arg_max(days, as_of) AS days
    FROM observation_changes
    WHERE as_of <= day::DATE
    GROUP BY signal, region, date
)
SELECT
    CASE WHEN cells.revised THEN cells.as_of ELSE stated.since END AS as_of,
    cells.date,
    cells.region,
    cells.signal,
    CASE
        -- Not a LEFT JOIN: where a filter leaves no gaps to join, DuckDB 2.0.1 drops a caller's LIMIT.
        WHEN EXISTS (
            FROM snapshot_gaps AS gap
            WHERE gap.signal = cells.signal AND gap.region = cells.region AND gap.as_of = cells.as_of
                AND (cells.date BETWEEN gap.kept_from AND gap.kept_to) IS NOT TRUE
        ) THEN NULL
        WHEN stated.since IS NULL THEN 0
        ELSE stated.value
    END AS value,
    coalesce(stated.days, 1) AS days
FROM cells
LEFT JOIN stated
    ON stated.signal = cells.signal AND stated.region = cells.region AND stated.date = cells.date
WHERE (cells.revised OR stated.since IS NOT NULL) AND stated.days IS DISTINCT FROM 0;

COMMENT ON MACRO TABLE observed_as_of IS 'The rows of observations that were current on the given day.';
