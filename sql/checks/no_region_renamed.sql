-- A region that stops, within a snapshot or from one to the next, just as an unknown name starts.
WITH new_names AS (
    SELECT signal, place AS new_name, min(as_of) AS as_of, min(date) AS since
    FROM unplaced_counts
    WHERE place <> '' AND value > 0
    GROUP BY ALL
),
found AS (
    SELECT as_of, region, new_name, since FROM renamed_regions
    UNION ALL
    SELECT as_of, region, new_name, since FROM snapshot_gaps JOIN new_names USING (signal, as_of) WHERE kept_to IS NULL
)
SELECT region, new_name, min(since) AS since
FROM found
WHERE as_of >= $since
GROUP BY ALL
ORDER BY ALL;
