-- Regions that have never had a count above zero, where the others' rate would give them 10: all zeros, or
-- perhaps spelt otherwise in the feed.
WITH rate AS (
    SELECT max(total) / (SELECT sum(population) FROM regions SEMI JOIN observation_changes USING (region)) AS per_person
    FROM (
        SELECT sum(value) AS total
        FROM observed_as_of(DATE '9999-12-31')
        SEMI JOIN (FROM signals WHERE kind = 'count') USING (signal)
        GROUP BY signal
    )
)
SELECT region
FROM regions
ANTI JOIN (FROM observation_changes JOIN signals USING (signal) WHERE value > 0 AND kind = 'count') USING (region)
WHERE (SELECT coalesce(per_person, 0) = 0 OR per_person * population >= 10 FROM rate)
ORDER BY region;
