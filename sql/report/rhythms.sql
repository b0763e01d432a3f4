-- Where a daily feed is best drawn by week, as of $week: at most one day in three had a count in the last 28.
-- So is the total, once such regions make up a quarter of it.
WITH recent AS (
    SELECT region, 3 * count(*) FILTER (value > 0) <= sum(days) AS sparse, sum(greatest(value, 0)) AS counted
    FROM known_on($week)
    WHERE signal = $target AND date > $week - 28
    GROUP BY region
)
SELECT region FROM recent WHERE sparse
UNION ALL
SELECT 'total' FROM recent HAVING 4 * sum(counted) FILTER (sparse) >= sum(counted)
