"""An FX expiry: its book and run, CLS, late delivery, buy-in, limits and margin."""
