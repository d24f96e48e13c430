"""Markets in CSV, TSV, Excel, JSON and Parquet files."""
