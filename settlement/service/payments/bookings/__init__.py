"""The banks' reports of money: whose it is, what it is for, and counting it once."""
