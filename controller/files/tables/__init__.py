"""The one reader for tables that people bring: delimited text, xlsx and GeoJSON."""
