"""The site file's tables, and the files that they name."""
