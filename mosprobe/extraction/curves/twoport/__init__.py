"""S-parameters, with their pads and leads taken out."""
