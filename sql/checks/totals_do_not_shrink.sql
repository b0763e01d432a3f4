-- Days on which a region's total fell by more than a few counts and more than $max_shrink_share.
WITH steps AS (
    SELECT
        as_of, signal, region,
        coalesce(value, 0) - coalesce(lag(value) OVER (PARTITION BY signal, region, date ORDER BY as_of), 0) AS step
    FROM observation_changes
    SEMI JOIN (FROM signals WHERE kind = 'count') USING (signal)
),
totals AS (
    SELECT
        as_of, signal, region, sum(step) AS change,
        sum(sum(step)) OVER (PARTITION BY signal, region ORDER BY as_of) AS total
    FROM steps
    GROUP BY as_of, signal, region
)
SELECT as_of, signal, region, total - change AS total_before, total AS total_after, change
FROM totals
WHERE as_of >= $since AND change <= -3 AND -change > $max_shrink_share * (total - change)
ORDER BY as_of DESC, signal, region;
