"""Where robots can drive, stand and transmit."""
