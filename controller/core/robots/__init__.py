"""What the core knows of the robots, and how it keeps them safe and apart."""
