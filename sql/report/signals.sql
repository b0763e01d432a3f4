-- The study's signals, the target first, and how far each reaches. An undated one has no snapshots.
SELECT
    signal, kind, is_target, days, max(as_of) AS published, max(last_date) AS last_date,
    NOT bool_and(revised) AS undated
FROM signals
LEFT JOIN snapshots USING (signal)
GROUP BY signal, kind, is_target, days
ORDER BY is_target DESC, kind, signal
