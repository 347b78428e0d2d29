"""Claims that nobody declared: finding them, attacking them, and counting on them."""
