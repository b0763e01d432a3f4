-- Whether a week that an issued forecast is about has ended, as far as the truth goes.
SELECT EXISTS (
    FROM forecast_history
    WHERE in_real_time AND is_current AND week_ending <= (SELECT max(date) FROM truth)
);
