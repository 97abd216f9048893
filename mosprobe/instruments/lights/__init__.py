"""Light on the device."""
