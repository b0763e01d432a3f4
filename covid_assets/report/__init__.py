"""One HTML page, made from `covid.duckdb` alone. Its opening is plain HTML; the browser draws the charts."""
