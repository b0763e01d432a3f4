-- No epidemic has killed a twentieth of a region in our time, nor put a third in hospital; other counts
-- can come round more than once. More than that is usually a population given in thousands.
SELECT region, population, signal, sum(value) AS total
FROM observed_as_of(DATE '9999-12-31')
JOIN regions USING (region)
SEMI JOIN (FROM signals WHERE kind = 'count') USING (signal)
GROUP BY region, population, signal
HAVING total >= 20 AND total > population * CASE signal WHEN 'deaths' THEN 0.05 WHEN 'admissions' THEN 0.33 ELSE 3 END
ORDER BY region, signal;
