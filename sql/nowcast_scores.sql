-- A day with no count yet is left out: reading it as zero would flatter the nowcast.
SELECT
    model, forecast_date, region,
    count(*)::INTEGER AS days,
    avg(abs(median - observed)) AS nowcast_mae,
    avg(abs(reported - observed)) AS reported_mae,
    sum(mean - observed) AS nowcast_error,
    sum(reported - observed) AS reported_error,
    avg((observed BETWEEN lower_90 AND upper_90)::INTEGER) AS coverage_90,
    converged, regions_left_out
FROM nowcasts JOIN outcomes USING (model, forecast_date, region, date)
WHERE days_back < 7 AND reported IS NOT NULL
    -- A count can only be judged by a truth that has had time to fill in.
    AND forecast_date + 7 <= (SELECT max(date) FROM truth)
GROUP BY ALL
ORDER BY model, forecast_date, region
