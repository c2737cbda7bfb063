"""The rules of an FX expiry."""
