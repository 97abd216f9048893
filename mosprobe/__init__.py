"""From probe station to model card."""
