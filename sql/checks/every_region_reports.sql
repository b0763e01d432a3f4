-- Regions that have never had a count above zero: all zeros, or perhaps spelt otherwise in the feed.
SELECT region
FROM regions
ANTI JOIN (FROM observation_changes JOIN signals USING (signal) WHERE value > 0 AND kind = 'count') USING (region)
ORDER BY region;
