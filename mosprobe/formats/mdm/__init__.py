"""IC-CAP's measured data management (MDM) files."""
