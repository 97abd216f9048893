"""The SQLAlchemy schema, its migrations and the store."""
