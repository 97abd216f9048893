"""What names, comments and manifests say about a measurement."""
