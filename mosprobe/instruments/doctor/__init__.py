"""First contact with real instruments."""
