"""Members, accounts, contacts, closing days and rates; loading them, and its approval."""
