CREATE VIEW forecast_history AS
SELECT quantiles.* EXCLUDE (version), versions.* EXCLUDE (version, model, forecast_date, scope), quantiles.version
FROM version_quantiles AS quantiles
JOIN forecast_versions AS versions ON versions.version = quantiles.version;
