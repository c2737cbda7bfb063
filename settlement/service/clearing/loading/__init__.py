"""Taking in a clearing book, or a day's new tables. The same again changes nothing."""
