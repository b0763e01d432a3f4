-- The views and tables of the database being built.
SELECT 'VIEW', view_name FROM duckdb_views() WHERE database_name = 'draft' AND NOT internal
UNION ALL
SELECT 'TABLE', table_name FROM duckdb_tables() WHERE database_name = 'draft';
