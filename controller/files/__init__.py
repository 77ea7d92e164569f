"""The files that users bring and keep: site files, sensor lists and plans."""
