-- This week's forecasts only. In a live study they expire, even if nothing is ever published again.
CREATE VIEW current_forecasts AS
SELECT forecasts.*
FROM forecasts
JOIN study ON forecasts.forecast_date = study.current_week
WHERE NOT study.live OR current_date <= study.current_week + 7;
