"""The home folder: raw files, snapshots, fits and `covid.duckdb`, each written aside and then renamed."""
