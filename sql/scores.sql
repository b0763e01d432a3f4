WITH windows AS (
    SELECT
        model, forecast_date, region, converged, regions_left_out, days,
        sqrt(avg(error ** 2)) AS rmse,
        sqrt(avg(error_lower ** 2)) AS rmse_lower,
        sqrt(avg(error_upper ** 2)) AS rmse_upper,
        (rmse_lower + rmse_upper) / 2 AS rmse_conf,
        avg(abs(error)) AS mae,
        avg(abs(error_lower)) AS mae_lower,
        avg(abs(error_upper)) AS mae_upper,
        (mae_lower + mae_upper) / 2 AS mae_conf
    FROM daily_scores JOIN (VALUES (7), (30)) AS lengths (days) ON horizon <= days
    GROUP BY model, forecast_date, region, converged, regions_left_out, days
    HAVING count(*) = days
),
week AS (FROM windows WHERE days = 7),
month AS (FROM windows WHERE days = 30),
weekly AS (
    SELECT
        model, forecast_date, region, converged, regions_left_out,
        count(*)::INTEGER AS weekly_targets,
        avg(COLUMNS('wis|dispersion|prediction|bias')),
        avg(covered_50::INTEGER) AS coverage_50,
        avg(covered_90::INTEGER) AS coverage_90
    FROM weekly_scores
    GROUP BY ALL
)
SELECT
    model, forecast_date, region,
    week.rmse AS rmse7, week.rmse_conf AS rmse7_conf,
    week.rmse_lower AS rmse7_lower, week.rmse_upper AS rmse7_upper,
    month.rmse AS rmse30, month.rmse_conf AS rmse30_conf,
    month.rmse_lower AS rmse30_lower, month.rmse_upper AS rmse30_upper,
    week.mae AS mae7, week.mae_conf AS mae7_conf, week.mae_lower AS mae7_lower, week.mae_upper AS mae7_upper,
    month.mae AS mae30, month.mae_conf AS mae30_conf,
    month.mae_lower AS mae30_lower, month.mae_upper AS mae30_upper,
    coalesce(weekly_targets, 0) AS weekly_targets,
    wis, dispersion, overprediction, underprediction,
    log_wis, log_dispersion, log_overprediction, log_underprediction,
    coverage_50, coverage_90, bias,
    coalesce(week.converged, weekly.converged) AS converged,
    coalesce(week.regions_left_out, weekly.regions_left_out) AS regions_left_out
FROM week
LEFT JOIN month USING (model, forecast_date, region)
FULL JOIN weekly USING (model, forecast_date, region)
ORDER BY model, forecast_date, region
