"""What one robot can do on a site: steer, dock and reach a sensor."""
