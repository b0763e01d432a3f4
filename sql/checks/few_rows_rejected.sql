-- Files with too large a share of rejected rows, and the commonest reason.
SELECT
    feed_files.file, rows_read, rows_rejected, round(rows_rejected / rows_read, 4) AS share,
    mode(reason) AS commonest_reason
FROM feed_files
JOIN rejected_rows USING (file_id)
WHERE rows_rejected > $max_rejected_share * rows_read
GROUP BY ALL
HAVING bool_or(as_of IS NULL OR as_of >= $since)
ORDER BY share DESC, feed_files.file;
