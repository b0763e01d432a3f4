-- Files with too large a share of their rows or of their counts rejected, and the commonest reason.
SELECT
    feed_files.file, rows_read, rows_rejected, round(rows_rejected / rows_read, 4) AS share,
    round(count_rejected_share, 4) AS share_of_counts, mode(reason) AS commonest_reason
FROM feed_files
JOIN rejected_rows USING (file_id)
WHERE rows_rejected > $max_rejected_share * rows_read OR count_rejected_share > $max_rejected_share
GROUP BY ALL
HAVING bool_or(as_of IS NULL OR as_of >= $since)
ORDER BY share DESC, feed_files.file;
