-- Each day's mobility from the latest report published by $day.
SELECT *
FROM mobility
WHERE as_of <= $day AND date <= $day
QUALIFY row_number() OVER (PARTITION BY region, date ORDER BY as_of DESC, file DESC) = 1
ORDER BY region, date;
