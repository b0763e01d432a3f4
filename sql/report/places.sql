-- The whole area, then the regions from the most populous: the order in which the page runs out of room.
SELECT region, name, "group", population, threshold, row_number() OVER (ORDER BY population DESC, region) AS place
FROM regions
UNION ALL
SELECT 'total', 'Whole area', NULL, sum(population), NULL, 0 FROM regions
