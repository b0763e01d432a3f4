-- Snapshots that lack a region, cut one short, or end before the snapshot before them did.
SELECT as_of, signal, region, kept_to AS last_date_given, count_lost
FROM snapshot_gaps
WHERE as_of >= $since

UNION ALL

SELECT as_of, signal, NULL, last_date, NULL
FROM snapshots
QUALIFY last_date < lag(last_date) OVER (PARTITION BY signal, series ORDER BY as_of) - 3 AND as_of >= $since

ORDER BY as_of DESC, signal, region;
