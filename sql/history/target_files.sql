-- The files behind the target's latest snapshot on $day, and whether they say when they were published.
WITH latest AS (
    FROM snapshots
    WHERE signal = $target AND as_of <= $day
    QUALIFY as_of = max(as_of) OVER (PARTITION BY series)
)
SELECT sha256, bool_and(revised) AS dated
FROM latest JOIN feed_files ON contains(', ' || latest.file || ', ', ', ' || feed_files.file || ', ')
GROUP BY sha256
ORDER BY sha256;
