-- Each signal, with the span of most of the reports in the last four weeks that it covers.
WITH recent AS (
    FROM observed_as_of(DATE '9999-12-31')
    QUALIFY date > max(date) OVER (PARTITION BY signal) - 28
),
spans AS (SELECT signal, days, sum(days) AS covered FROM recent GROUP BY ALL)
SELECT
    signal,
    CASE WHEN list_contains($indicators::VARCHAR[], signal) THEN 'indicator' ELSE 'count' END AS kind,
    signal = $target AS is_target,
    arg_max(days, (covered, days)) AS days
FROM spans
GROUP BY signal
ORDER BY signal;
