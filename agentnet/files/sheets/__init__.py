"""Users' tables: CSV, TSV and xlsx, with the numbers and times in them."""
