"""Check an installation, from the site file to the reports, and name the remedy for each fault."""
