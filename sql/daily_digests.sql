-- A hash of everything published on each day, to tell which weeks a new or corrected file can touch.
CREATE TABLE daily_digests AS
WITH hashes AS (
    SELECT as_of, hash(as_of, date, region, signal, value, days) AS part FROM observation_changes
    UNION ALL SELECT as_of, hash(as_of, signal, series, revised, first_date, last_date) FROM snapshots
    UNION ALL SELECT as_of, hash(as_of, signal, region, kept_from, kept_to) FROM snapshot_gaps
    UNION ALL SELECT as_of, hash(*COLUMNS(* EXCLUDE (file_id))) FROM hidden_counts
    UNION ALL SELECT as_of, hash(*COLUMNS(* EXCLUDE (file_id))) FROM unplaced_counts
    UNION ALL SELECT as_of, hash(*COLUMNS(* EXCLUDE (file_id))) FROM mobility
    UNION ALL SELECT as_of, hash(*COLUMNS(* EXCLUDE (file_id))) FROM onset_to_death_summaries
)
SELECT as_of, sum(hash(part))::VARCHAR AS digest FROM hashes GROUP BY as_of;
