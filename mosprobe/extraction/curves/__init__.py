"""What methods share: reading, screening, grouping and de-embedding of measured curves."""
