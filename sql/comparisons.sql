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
pooled AS (
    SELECT
        model, against,
        sum(targets)::INTEGER AS weekly_targets,
        CASE WHEN least(sum(own_wis), sum(other_wis)) > 1e-9 THEN sum(own_wis) / sum(other_wis) END AS wis_ratio,
        CASE
            WHEN least(sum(own_log_wis), sum(other_log_wis)) > 1e-9 THEN sum(own_log_wis) / sum(other_log_wis)
        END AS log_wis_ratio
    FROM by_region
    GROUP BY ALL
),
-- One score near zero would decide a geometric mean, so such a region takes the ratio of all together.
weekly AS (
    SELECT
        pooled.*,
        geomean(CASE
            WHEN least(own_wis, other_wis) < 0.05 * targets THEN wis_ratio
            ELSE least(greatest(own_wis / other_wis, 0.1), 10)
        END) AS relative_wis
    FROM by_region JOIN pooled USING (model, against)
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
