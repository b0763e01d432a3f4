-- A ratio with a zero on either side says nothing and has no logarithm, so it is NULL.
WITH by_region AS (
    SELECT
        own.model, other.model AS against, region,
        count(*) AS targets,
        sum(own.wis) AS own_wis, sum(other.wis) AS other_wis,
        sum(own.log_wis) AS own_log_wis, sum(other.log_wis) AS other_log_wis
    FROM weekly_scores AS own JOIN weekly_scores AS other USING (forecast_date, region, week_ending)
    WHERE region <> 'total'
    GROUP BY ALL
),
weekly AS (
    SELECT
        model, against,
        sum(targets)::INTEGER AS weekly_targets,
        nullif(sum(own_wis), 0) / nullif(sum(other_wis), 0) AS wis_ratio,
        nullif(sum(own_log_wis), 0) / nullif(sum(other_log_wis), 0) AS log_wis_ratio,
        geomean(CASE WHEN own_wis > 0 AND other_wis > 0 THEN own_wis / other_wis END) AS relative_wis
    FROM by_region
    GROUP BY ALL
),
daily AS (
    SELECT
        own.model, other.model AS against,
        avg(own.rmse7) FILTER (other.rmse7 IS NOT NULL)
            / nullif(avg(other.rmse7) FILTER (own.rmse7 IS NOT NULL), 0) AS rmse7_ratio,
        avg(own.rmse30) FILTER (other.rmse30 IS NOT NULL)
            / nullif(avg(other.rmse30) FILTER (own.rmse30 IS NOT NULL), 0) AS rmse30_ratio
    FROM scores AS own JOIN scores AS other USING (forecast_date, region)
    WHERE region <> 'total'
    GROUP BY ALL
)
SELECT * FROM weekly LEFT JOIN daily USING (model, against) ORDER BY model, against
