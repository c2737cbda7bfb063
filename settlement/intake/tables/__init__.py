"""Reading cells from any file. What a table means is said one level up."""
