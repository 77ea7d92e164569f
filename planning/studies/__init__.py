"""Questions about a site rather than a round: generated layouts, measures and fleet size."""
