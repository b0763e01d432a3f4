-- The validation measures of Slater et al. (2020), with every forecast day as a target date.
WITH paths AS (
    SELECT
        scenario.*,
        -- A blank day since the forecast would leave the true total short.
        CASE WHEN count(observed) OVER so_far = horizon THEN observed_cumulative END AS truth
    FROM cumulative_scenarios AS scenario
    LEFT JOIN outcomes USING (model, forecast_date, region, date)
    WINDOW so_far AS (PARTITION BY model, forecast_date, region ORDER BY date)
)
SELECT
    this.model, this.forecast_date, this.region, this.date, this.horizon, this.truth AS observed,
    this.lower_95, this.upper_95,
    this.truth BETWEEN this.lower_95 AND this.upper_95 AS covered,
    ln(greatest(this.upper_95 - this.lower_95, 1)) AS log_length,
    CASE
        WHEN previous.model IS NULL THEN NULL
        WHEN this.upper_95 = this.lower_95
            THEN (this.lower_95 BETWEEN previous.lower_95 AND previous.upper_95)::INTEGER
        ELSE greatest(least(this.upper_95, previous.upper_95) - greatest(this.lower_95, previous.lower_95), 0)
            / (this.upper_95 - this.lower_95)
    END AS overlap,
    this.converged, this.regions_left_out
FROM paths AS this
LEFT JOIN cumulative_scenarios AS previous
    ON previous.model = this.model AND previous.region = this.region AND previous.date = this.date
    AND previous.forecast_date = this.forecast_date - 7
    AND previous.regions_left_out = this.regions_left_out
ORDER BY this.model, this.forecast_date, this.region, this.date
