-- The weighted interval score (Bracher et al. 2021) and its parts, written as sums over quantiles.
-- With K intervals and a median there are 2K + 1 levels, so dividing by K + 1/2 is twice the mean.
WITH levels AS (
    SELECT
        *,
        ln(1 + greatest(value, 0)) AS log_value,
        ln(1 + greatest(observed, 0)) AS log_observed,
        sign(quantile_level - 0.5) * least(quantile_level, 1 - quantile_level) AS width_weight,
        -- 1 for a lower bound, 0 for an upper one, and a half for the median, which is both.
        (1 - sign(quantile_level - 0.5)) / 2 AS is_lower
    FROM weekly_targets
),
parts AS (
    SELECT
        model, forecast_date, region, week_ending, horizon_weeks, observed, converged, regions_left_out,
        max(value) FILTER (quantile_level = 0.5) AS median,
        2 * avg(width_weight * value) AS dispersion,
        2 * avg(is_lower * greatest(value - observed, 0)) AS overprediction,
        2 * avg((1 - is_lower) * greatest(observed - value, 0)) AS underprediction,
        2 * avg(width_weight * log_value) AS log_dispersion,
        2 * avg(is_lower * greatest(log_value - log_observed, 0)) AS log_overprediction,
        2 * avg((1 - is_lower) * greatest(log_observed - log_value, 0)) AS log_underprediction,
        coalesce(max(quantile_level) FILTER (value <= observed), 0) AS level_below,
        coalesce(min(quantile_level) FILTER (value >= observed), 1) AS level_above
    FROM levels
    GROUP BY ALL
)
SELECT
    model, forecast_date, region, week_ending, horizon_weeks, observed, median,
    dispersion + overprediction + underprediction AS wis,
    dispersion, overprediction, underprediction,
    log_dispersion + log_overprediction + log_underprediction AS log_wis,
    log_dispersion, log_overprediction, log_underprediction,
    level_below >= 0.25 AND level_above <= 0.75 AS covered_50,
    level_below >= 0.05 AND level_above <= 0.95 AS covered_90,
    CASE
        WHEN observed < median THEN 1 - 2 * level_below
        WHEN observed > median THEN 1 - 2 * level_above
        ELSE 0
    END AS bias,
    converged, regions_left_out
FROM parts
ORDER BY model, forecast_date, region, week_ending
