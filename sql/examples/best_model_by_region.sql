-- The model with the lowest weighted interval score in each region, on the weeks that every model forecast.
WITH shared AS (
    FROM weekly_scores
    WHERE region <> 'total'
    QUALIFY count(*) OVER (PARTITION BY region, forecast_date, week_ending)
        = count(DISTINCT model) OVER (PARTITION BY region)
),
means AS (
    SELECT region, model, count(*) AS weekly_targets, avg(wis) AS wis FROM shared GROUP BY ALL
)
FROM means
QUALIFY rank() OVER (PARTITION BY region ORDER BY wis) = 1
ORDER BY region, model
